"""The quick route to an orthonormal basis: add up G, and change the basis until that is safe.

A sum of products loses as many digits as the Gram matrix G has in its condition number. But even
a poor G points to a better basis, through its Cholesky factor. So we sum, look at G, and sum
again in the better basis if we must. A sample of the rows goes first, and usually finds a basis
in which one pass over all of them is enough.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .checks import EPS, Array
from .measure import inverse_triangle, lengths

WORST_CONDITION = 2e4  # the relative error of a result is about EPS times the condition
WORST_ROUNDING = 256 * EPS * WORST_CONDITION  # a safe bound on that error
RESOLVED = 1e-5  # one G shows a function down to this part of the columns that it is made of
ROUNDS = 4  # each gains a factor of RESOLVED, so the last has seen all the digits
LIFT = 8  # standard deviations by which a label may be lifted

Sums = dict[int, Array]  # G has the key GRAM, and the others are the labels' matrices
GRAM = -1
Adder = Callable[[Array | None], Sums]  # takes the change of basis, if there is one


class Settled(NamedTuple):
    """An orthonormal basis psi of the span of some columns z, lowest degree first."""

    out: Array  # psi = z @ out
    root: Array  # <psi z>
    kept: Array  # for each psi, the column of z that it stands for
    matrices: dict[int, Array]  # the labels' sums, in the basis psi
    rounding: float  # their relative error


class Change(NamedTuple):
    """A change of basis, from the columns z to `z @ forward`."""

    forward: Array
    back: Array  # its inverse
    error: Array  # the rounding error of each column of z


def add(a: Sums, b: Sums) -> Sums:
    """Add the sums of two sets of rows, into the first."""
    for key, matrix in b.items():
        a[key] = np.add(a[key], matrix, out=a[key]) if key in a else matrix
    return a


def label_sums(vectors: Array, label: Array | None, deviation: float) -> Sums:
    """Return G and F of weighted basis values, which are overwritten. F has the key 0."""
    gram = vectors.T @ vectors
    if label is None or not label.any():
        return {GRAM: gram}
    if label.ndim > 1:
        return {GRAM: gram, 0: vectors.T @ (label @ vectors)}
    if (lowest := label.min()) < -LIFT * deviation:
        return {GRAM: gram, 0: (vectors.T * label) @ vectors}
    # Lifted to be positive, the label has a square root. F is then a symmetric product like G,
    # which costs half as much as a general one.
    vectors *= np.sqrt(label - lowest)[:, None]
    return {GRAM: gram, 0: vectors.T @ vectors + lowest * gram}


def sample(rows: int, width: int) -> Array | None:
    """Return the numbers of a few rows that follow no period, if that saves any work."""
    count = max(2048, 8 * width)
    golden = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.sort(golden * rows).astype(int) if rows >= 4 * count else None


def settle(
    adders: Iterable[Adder], degrees: Array, noise: Callable[[Array], Array]
) -> Settled | None:
    """Return the basis that the last of the `adders` confirms, or None if the sums fail.

    `degrees` ascend, one for each column. `noise` takes the columns' lengths to their rounding
    errors: a combination no larger than its error is a dependency.
    """
    basis: Change | None = None
    for adder in adders:
        for _ in range(ROUNDS):
            found = None  # free the last one first
            found, basis = _judge(adder(basis.forward if basis else None), basis, degrees, noise)
            if found or not basis:
                break
        if not found:
            return None
    return found


def _judge(
    sums: Sums, basis: Change | None, degrees: Array, noise: Callable[[Array], Array]
) -> tuple[Settled | None, Change | None]:
    """Accept the `sums` that were taken in a `basis`, or return a better basis, or neither."""
    size = np.sqrt(sums[GRAM].diagonal())
    if not size.any() or not all(np.isfinite(matrix).all() for matrix in sums.values()):
        return None, None
    floor = (lengths(basis.error[:, None] * basis.forward) if basis else noise(size)) / RESOLVED
    upper, kept = _factor(sums.pop(GRAM), np.maximum(size, floor).clip(1e-150), degrees)
    left, inverse = np.delete(np.arange(len(size)), kept), inverse_triangle(upper[:, kept])
    condition = (_norm(upper[:, kept] / size[kept]) * _norm(inverse * size[kept, None])) ** 2
    root = upper @ basis.back if basis else upper
    out = np.zeros((len(size), len(kept)))
    out[kept] = inverse
    if condition <= WORST_CONDITION and (size[left] <= floor[left]).all():
        for key in sums:
            sums[key] = out.T @ sums[key] @ out
        out = basis.forward @ out if basis else out
        return Settled(out, root, kept, sums, WORST_ROUNDING * condition / WORST_CONDITION), basis
    # The kept columns become orthonormal, and the others lose their part along them.
    sums.clear()
    forward, back = basis[:2] if basis else (np.eye(len(size)), np.eye(len(size)))
    forward[:, kept], back[kept] = forward @ out if basis else out, root
    forward[:, left] -= forward[:, kept] @ upper[:, left]
    return None, Change(forward, back, noise(lengths(root)))


def _factor(gram: Array, scale: Array, degrees: Array) -> tuple[Array, Array]:
    """Return R with R^T R = G, and the columns on which R is a triangle. G is overwritten.

    This is Cholesky's method, with pivoting among the columns of each degree. A column is passed
    over if less than `RESOLVED` of its `scale` is new.
    """
    gram /= scale
    gram /= scale[:, None]
    upper, kept = np.zeros_like(gram), np.empty(0, int)
    ends = np.cumsum(np.bincount(degrees))
    for start, end in zip([0, *ends], ends, strict=False):
        done = upper[: len(kept)]
        rest = gram[start:end, start:] - done[:, start:end].T @ done[:, start:]
        factor, order, rank, _ = scipy.linalg.lapack.dpstrf(rest[:, : end - start], RESOLVED**2)
        rank *= factor[0, 0] > RESOLVED  # LAPACK does not test the first pivot
        factor, order, new = np.triu(factor[:rank]), order - 1, upper[len(kept) :][:rank]
        new[:, start + order] = factor
        if end < len(gram):
            new[:, end:] = np.linalg.solve(factor[:, :rank].T, rest[order[:rank], end - start :])
        kept = np.append(kept, start + order[:rank])
    upper *= scale
    return upper[: len(kept)], kept


def _norm(matrix: Array) -> float:
    """Estimate the largest singular value by the power method, from the longest row."""
    vector = matrix[np.einsum("ij,ij->i", matrix, matrix).argmax()]
    for _ in range(4):
        vector = matrix @ (vector / np.sqrt(vector @ vector)) @ matrix
    return float((vector @ vector) ** 0.25)
