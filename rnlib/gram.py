"""The quick route to a summary of degree one: add up G and F, if that is accurate enough."""

import numpy as np
import scipy.linalg

from .blocks import CACHE, Rows, fold, parallel
from .checks import EPS, Array
from .measure import Measure
from .summary import Summary

WORST_CONDITION = 2e4  # the relative error of the result is about EPS times the condition
SMALLEST = 1e-200  # below this, squares are close to underflow


@np.errstate(all="ignore")  # bad input ends in NaN here, and the careful route names it
def summarize(rows: Rows) -> Summary | None:
    """Return the summary, or None if the rows are ill-conditioned, extreme or invalid."""
    width = 1 + rows.x.shape[1]
    size = max(CACHE // width, 4 * width)
    origin = rows.x[:: 1 + len(rows.x) // 1024].mean(axis=0)
    mean = float(np.einsum("i,i", rows.weight, rows.f) / rows.weight.sum())
    parts = parallel(lambda part: _sums(part.split(size), origin, mean), rows.split(16 * size))
    sums = fold(parts, np.add)
    gram, label, lift, square = sums[:width], sums[width:-2], sums[-2], sums[-1, 0]
    if not np.isfinite(sums).all() or gram.diagonal().min() < SMALLEST or 0 < square < SMALLEST:
        return None

    total, scale = float(gram[0, 0]), np.sqrt(gram.diagonal())
    unit, deviation = gram / np.outer(scale, scale), float(np.sqrt(square / total))
    lowest, highest = np.linalg.eigvalsh(unit)[[0, -1]]
    lost = (lift / scale**2).max()
    condition = highest / lowest * (1 + (lost / np.float64(deviation) if lost else 0))
    if not 0 < condition <= WORST_CONDITION:
        return None
    upper = scipy.linalg.cholesky(unit)
    inverse = scipy.linalg.solve_triangular(upper, np.eye(width)) / scale[:, None]
    measure = Measure(origin, upper * scale, np.ones(width), total)
    return Summary(1, measure, inverse.T @ label @ inverse, mean, deviation, 64 * EPS * condition)


@np.errstate(all="ignore")
def _sums(blocks: list[Rows], origin: Array, mean: float) -> Array:
    """Stack G, F, the diagonal of what was subtracted to get F, and <(f - mean)^2>."""
    width = 1 + len(origin)
    sums, buffer = np.zeros((2 * width + 2, width)), np.empty((len(blocks[0].x), width))
    for rows in blocks:
        scaled, label = buffer[: len(rows.x)], rows.f - mean
        scaled[:, 0] = 1
        np.subtract(rows.x, origin, out=scaled[:, 1:])
        scaled *= np.sqrt(rows.weight)[:, None]
        gram = scaled.T @ scaled
        sums[:width] += gram
        if label.any():
            # Lifted to be positive, the label has a square root. F is then a symmetric
            # product like G, which costs half as much as a general one.
            lowest = label.min()
            scaled *= np.sqrt(label - lowest)[:, None]
            sums[width:-2] += scaled.T @ scaled + lowest * gram
            sums[-2] += abs(lowest) * gram.diagonal()
            sums[-1, 0] += rows.weight @ label**2
    return sums
