"""The way into the engine: a user's arrays become eigenproblems in an orthonormal basis.

Each tries the quick route of sums first, and else takes the careful one of factorizations.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from . import checks, gram, lazy, quick
from .blocks import CACHE, Rows, fold, spread, unthreaded
from .checks import Array
from .digest import Digest, Moments, of_rows
from .measure import apply, centred, inverse_triangle, lengths
from .products import MAX_FUNCTIONS, product_count, require_size
from .space import REGULARIZATIONS, Space, orthonormalize

KEPT_ROWS = 1024  # with products, so few rows stay as they are: they may not fix a stable basis
HELD = 32 * CACHE  # numbers in a block that is worked on as a whole
MAX_CLASS_NUMBERS = 125_000_000


def of_label(x: Any, f: Any, sample_weight: Any, degree: int, regularization: str) -> Moments:
    """Return the eigenproblem of a label. If `f` is None, only its space means anything."""
    checks.one_of(regularization, "regularization", REGULARIZATIONS)
    rows = Rows.of(x, f, sample_weight)
    width = _width(1 + rows.x.shape[1], checks.whole(degree, "degree"))
    with unthreaded(len(rows.x), width):
        digest = replace(_digest(rows, degree), names=checks.column_names(x))
        with unthreaded(len(digest), width):  # a large table may have a small digest
            return of_digest(digest, regularization)


def of_classes(
    x: Any, index: Array, count: int, sample_weight: Any, degree: int
) -> Iterator[Moments]:
    """Yield the eigenproblem of each class's indicator; of two classes, only the second's."""
    rows = Rows.of(x, None, sample_weight)
    rows = replace(rows, f=Rows.of(rows.x, checks.same_rows(index, "labels", len(rows.x)), None).f)
    _require_room(rows, count, checks.whole(degree, "degree"))
    space, grams, turn = _class_sums(rows, count, degree)
    space, present = replace(space, names=checks.column_names(x)), set(grams)
    for k in range(count == 2, count):
        matrix, mean = np.zeros((len(space.means),) * 2), float(k in present)
        if k in present and len(present) > 1:
            matrix = turn.T @ grams.pop(k) @ turn
            mean = float(np.clip(space.means / space.total @ matrix @ space.means, 0, 1))
            matrix -= mean * np.eye(len(matrix))
        yield Moments(space, matrix, matrix @ space.means, mean, (mean * (1 - mean)) ** 0.5)


def _require_room(rows: Rows, count: int, degree: int) -> None:
    columns = 1 + rows.x.shape[1]
    if count * _width(columns, degree) ** 2 <= MAX_CLASS_NUMBERS:
        return
    if degree > 1:  # only independent attributes count
        columns = len(of_digest(_digest(rows, 1), "EV").space.means)
        require_size(columns, degree)
    width = min(product_count(columns, degree), len(rows.x))
    if count * width**2 > MAX_CLASS_NUMBERS:
        raise ValueError(
            f"the models are too large: {count:,} classes of {width:,} functions need "
            f"{count * width**2:,} numbers, and the limit is {MAX_CLASS_NUMBERS:,}; "
            "lower the degree, or use fewer attributes or classes"
        )


def _class_sums(rows: Rows, count: int, degree: int) -> tuple[Space, gram.Sums, Array]:
    """Return the basis psi, and the G_k and the T for which T^T G_k T = <psi psi> on class k."""
    if degree == 1 and not lazy.is_dask(rows.x) and (found := quick.of_attributes(rows, count)):
        digest, grams = found
        space, turn = orthonormalize(digest.measure, 1, "EV")
        space = replace(space, rounding=max(space.rounding, digest.rounding))
        return space, {k: matrix for k, matrix in grams.items() if matrix.any()}, turn
    space = of_digest(_digest(replace(rows, f=0 * rows.f), degree), "EV").space

    def of_block(block: Rows) -> Array:
        block = block[block.weight > 0]
        values = space.at(centred(block.x, space.origin))
        values *= np.sqrt(block.weight)[:, None]
        return values.T @ values

    grams = rows.reduce(partial(quick.by_class, function=of_block, width=len(space.out)), gram.add)
    turn = inverse_triangle(np.linalg.cholesky(np.asarray(sum(grams.values())), upper=True))
    return space.combined(turn), {k: matrix for k, matrix in grams.items() if matrix.any()}, turn


def of_digest(digest: Digest, regularization: str) -> Moments:
    """Return the eigenproblem of the rows that a digest stands for."""
    checks.total_weight(digest.total)
    if digest.degree > 1 and (found := quick.of_products(digest, regularization)):
        return found
    width = _width(digest.measure.rows.shape[1], digest.degree)
    size = max(width * (2 if width > quick.WIDEST_TOWER else 4), HELD // width)
    if len(digest) > size:
        parts = (digest.holding(*block) for block in digest.blocks(size))
        joined = spread(_solid, list(parts), lambda a, b: _solid(a.join(b)), width)
        digest = replace(joined, measure=replace(joined.measure, total=digest.total))
    return digest.factored(regularization)


def summarize(x: Any, f: Any, sample_weight: Any, degree: int) -> Digest:
    """Return a digest whose size does not grow with the number of rows."""
    digest = _digest(Rows.of(x, f, sample_weight), degree)
    return _compact(replace(digest, names=checks.column_names(x)))


def merge(a: Digest, b: Digest) -> Digest:
    """Return a digest of the rows of both, whose size does not grow with their number."""
    return _compact(_compact(a).join(_compact(b)))


def _digest(rows: Rows, degree: int) -> Digest:
    in_memory = partial(_in_memory, degree=checks.whole(degree, "degree"))
    if lazy.is_dask(rows.x):  # only compact digests travel between workers
        return rows.reduce(lambda chunk: _compact(in_memory(chunk)), merge)
    return in_memory(rows)


def _in_memory(rows: Rows, degree: int) -> Digest:
    if degree == 1 and (found := quick.of_attributes(rows)):
        return found[0]
    columns = 1 + rows.x.shape[1]
    if degree == 1:
        blocks = rows.split(max(4 * columns, CACHE // columns))
        return spread(partial(of_rows, degree=1), blocks, merge, columns)
    blocks = rows.split(max(HELD // columns, _most_rows(columns, degree)))
    return fold((of_rows(block, degree) for block in blocks), merge)


def _width(columns: int, degree: int) -> int:
    """Bound the number of functions from above."""
    return min(product_count(columns, min(degree, MAX_FUNCTIONS)), MAX_FUNCTIONS)


def _most_rows(columns: int, degree: int) -> int:
    """Return how many rows take no more room than G would, and so may stay as they are."""
    width = _width(columns, degree)
    return width if degree == 1 else max(KEPT_ROWS, 2 * width, width**2 // columns)


def _compact(digest: Digest) -> Digest:
    many = len(digest) > _most_rows(digest.measure.rows.shape[1], digest.degree)
    full = sum(block.ndim > 1 for block in digest.measure.root)
    return _solid(digest) if many or full > 1 else digest


def _solid(digest: Digest) -> Digest:
    """Keep one row for each basis function."""
    measure = digest.measure
    if digest.degree == 1:  # linear functions can be evaluated on any combination of rows
        basis, rows = np.linalg.qr(measure.weigh(measure.rows))
        label = basis.T @ apply(digest.label, basis)
        return replace(digest, measure=measure.combined(rows), label=(label,))
    if len(digest) <= KEPT_ROWS:
        return digest
    space, matrix, *_ = of_digest(digest, "EV")
    summed = min(space.rounding, gram.WORST_ROUNDING) if space.power > 1 else 0
    rows, root = _pivots(digest, space)
    if (linear := sum(space.counts[:2])) < rows.shape[1] and np.max(measure.grain) > checks.EPS:
        # Redundant columns differ by their coarse rounding, and the root would magnify that.
        fitted = space.at(rows)[:, :linear] @ space.covariances[:, :linear].T
        rows[:, 1:] = space.centre - measure.origin + fitted
    measure = replace(measure, rows=rows, root=(root,))
    return replace(digest, measure=measure, label=(matrix,), rounding=max(digest.rounding, summed))


def _pivots(digest: Digest, space: Space) -> tuple[Array, Array]:
    """Return as many rows as the orthonormal basis `space` has functions, and their root.

    A polynomial is fixed by its values at well-spread rows, which pivoting finds. The search ends
    when the rows so far fix every function firmly.
    """
    n = len(space.means)
    parts = (part for part in (digest.sample(n), digest) if part is not None)
    blocks = (block for part in parts for block in part.blocks(max(n, HELD // n)))
    rows, scale = digest.measure.rows[:0], np.empty(0)
    for more, weigh, _ in blocks:
        rows = np.vstack([rows, more])
        scale = np.append(scale, weigh if weigh.ndim == 1 else lengths(weigh))
        if len(rows) < n:
            continue
        values = space.at(rows) * scale[:, None]
        chosen = scipy.linalg.lu(values, p_indices=True)[0].argsort()[:n]
        rows, scale, values = rows[chosen], scale[chosen], values[chosen]
        with contextlib.suppress(np.linalg.LinAlgError):
            root = np.linalg.inv(values) * scale
            if lengths(root.ravel()) < 4 * np.sqrt(n) * np.sqrt(space.total):
                return rows, root
    return rows, np.linalg.inv(values) * scale
