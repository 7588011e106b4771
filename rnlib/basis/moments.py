"""The way into the engine: a user's arrays become eigenproblems in an orthonormal basis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import checks, gram
from .blocks import CACHE, Rows, block_rows, spread
from .checks import Array
from .digest import Digest, Moments, compact, of_rows
from .measure import centred
from .products import MAX_FUNCTIONS, product_count
from .space import REGULARIZATIONS


def of_label(x: Any, f: Any, sample_weight: Any, degree: int, regularization: str) -> Moments:
    """Return the eigenproblem of a label. If `f` is None, only its space means anything."""
    checks.one_of(regularization, "regularization", REGULARIZATIONS)
    return _digest(x, f, sample_weight, degree).moments(regularization)


def of_classes(
    x: Any, index: Array, count: int, sample_weight: Any, degree: int
) -> Iterator[Moments]:
    """Yield the eigenproblem of each class's indicator; of two classes, only the second's."""
    rows = Rows.of(x, index, sample_weight)
    space = of_label(x, None, sample_weight, degree, "EV").space
    n = len(space.means)

    def on_block(block: Rows) -> Array:
        block = block.checked()
        psi = space.at(centred(block.x, space.origin)) * np.sqrt(block.weight)[:, None]
        return np.array([part.T @ part for part in (psi[block.f == k] for k in range(count))])

    grams = rows.reduce(lambda r: spread(on_block, r.split(block_rows(n)), np.add, n), np.add)
    for matrix in grams[1:] if count == 2 else grams:
        mean = min(float(space.means / space.total @ matrix @ space.means), 1.0)
        matrix = matrix - mean * np.eye(n)
        yield Moments(space, matrix, matrix @ space.means, mean, (mean * (1 - mean)) ** 0.5)


def summarize(x: Any, f: Any, sample_weight: Any, degree: int) -> Digest:
    """Return a digest whose size does not depend on the number of rows."""
    return compact(_digest(x, f, sample_weight, degree))


def _digest(x: Any, f: Any, sample_weight: Any, degree: int) -> Digest:
    in_memory = partial(_in_memory, degree=checks.whole(degree, "degree"))
    digest = Rows.of(x, f, sample_weight).reduce(in_memory, Digest.merge)
    return replace(digest, names=checks.column_names(x))


def _in_memory(rows: Rows, degree: int) -> Digest:
    """Take the quick route for a large, well-conditioned table; else factor block by block."""
    if digest := gram.summarize(rows, degree):
        return digest
    width = min(product_count(1 + rows.x.shape[1], min(degree, MAX_FUNCTIONS)), MAX_FUNCTIONS)
    blocks = rows.split(max(4 * width, (CACHE if degree == 1 else 32 * CACHE) // width))
    if len(blocks) == 1:
        return of_rows(rows, degree)
    return spread(partial(of_rows, degree=degree), blocks, Digest.merge, width)
