"""The quick route to a summary: add up G and F in a rough basis, if that is accurate enough.

At degree one the rough basis is (1, x - origin). With products it is the orthonormal basis of
a sample of the rows. Either way, G tells afterwards whether the basis was good enough.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.linalg

from .blocks import CACHE, Rows, block_rows, spread
from .checks import EPS, Array
from .digest import Digest, pivots
from .measure import Measure, centred, inverse_triangle
from .products import MAX_FUNCTIONS, product_count
from .space import orthonormalize

WORST_CONDITION = 2e4  # the relative error of the result is about EPS times the condition
SMALLEST = 1e-200  # below this, squares are close to underflow
HIGHEST_DEGREE = 6  # past it, a sample says too little of the tails

Basis = Callable[[Array], Array]


@np.errstate(all="ignore")  # bad input ends in NaN here, and the careful route names it
def summarize(rows: Rows, degree: int) -> Digest | None:
    """Return the summary, or None if the rows are few, ill-conditioned, extreme or invalid."""
    rough = _rough_basis(rows, degree)
    if rough is None:
        return None
    basis, measure = rough
    width, total = len(measure.rows), float(rows.weight.sum())
    mean = float(np.einsum("i,i", rows.weight, rows.f) / total)
    blocks = rows.split(block_rows(width))
    sums: Array = spread(partial(_sums, basis, mean), blocks, lambda a, b: a + b, width)
    gram, label, lift, square = sums[:width], sums[width:-2], sums[-2], sums[-1, 0]
    if not np.isfinite(sums).all() or gram.diagonal().min() < SMALLEST or 0 < square < SMALLEST:
        return None

    scale, deviation = np.sqrt(gram.diagonal()), np.sqrt(square / total)
    unit, lost = gram / np.outer(scale, scale), (lift / scale**2).max()
    lowest, highest = np.linalg.eigvalsh(unit)[[0, -1]]
    condition = highest / lowest * (1 + (lost / deviation if lost else 0))
    if not 0 < condition <= WORST_CONDITION:
        return None
    upper = scipy.linalg.cholesky(unit)
    inverse = inverse_triangle(upper) / scale[:, None]
    if degree == 1:
        measure = Measure(measure.origin, upper * scale, np.ones(width), total)
    else:
        measure = replace(measure, root=upper * scale @ measure.root, total=total)
    label = inverse.T @ label @ inverse
    return Digest(degree, measure, label, mean, float(deviation), 64 * EPS * condition)


def _rough_basis(rows: Rows, degree: int) -> tuple[Basis, Measure] | None:
    """Return a basis of all polynomials of the degree, and a measure in which it is orthonormal."""
    width = product_count(1 + rows.x.shape[1], min(degree, HIGHEST_DEGREE))
    if degree > HIGHEST_DEGREE or len(rows.x) * width < CACHE or len(rows.x) < 2 * width:
        return None
    if degree == 1:
        origin = rows.x[:: 1 + len(rows.x) // 1024].mean(axis=0)
        return lambda x: centred(x, origin), Measure(origin, np.eye(width), np.ones(width), 1)
    stride = len(rows.x) // max(2048, 8 * width)
    if stride < 4 or width > MAX_FUNCTIONS:
        return None
    x = rows.x[::stride][rows.weight[::stride] > 0]
    if len(x) < 2 * width or not np.isfinite(x).all():
        return None
    sample = Measure.of(x, np.ones(len(x)))
    space, _ = orthonormalize(sample, degree, "EV")
    if len(space.means) < width:
        return None
    return lambda x: space.at(centred(x, space.origin)), pivots(sample, space)


@np.errstate(all="ignore")
def _sums(basis: Basis, mean: float, rows: Rows) -> Array:
    """Stack G, F, the diagonal of what was subtracted to get F, and <(f - mean)^2>."""
    scaled, label = basis(rows.x), rows.f - mean
    width, lowest = scaled.shape[1], label.min()
    sums = np.zeros((2 * width + 2, width))
    scaled *= np.sqrt(rows.weight)[:, None]
    sums[:width] = gram = scaled.T @ scaled
    if label.any():
        # Lifted to be positive, the label has a square root. F is then a symmetric product
        # like G, which costs half as much as a general one.
        scaled *= np.sqrt(label - lowest)[:, None]
        sums[width:-2] = scaled.T @ scaled + lowest * gram
        sums[-2] = abs(lowest) * gram.diagonal()
        sums[-1, 0] = rows.weight @ label**2
    return sums
