"""Weighted rows: the average <.> of Eq. (7), held as its square root."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from .checks import EPS, Array

Operator = tuple[Array, ...]  # square blocks along a diagonal; a flat one is diagonal itself


def apply(operator: Operator, values: Array) -> Array:
    """Multiply the rows of `values` by an operator."""
    if len(operator) > 1:
        parts = np.split(values, np.cumsum([len(block) for block in operator[:-1]]))
        return np.concatenate([apply((b,), part) for b, part in zip(operator, parts, strict=True)])
    return (operator[0] * values.T).T if operator[0].ndim == 1 else operator[0] @ values


def beside(a: Operator, b: Operator) -> Operator:
    """Join two operators along the diagonal."""
    if a[-1].ndim == b[0].ndim == 1:
        return *a[:-1], np.concatenate([a[-1], b[0]]), *b[1:]
    return a + b


def lengths(columns: Array) -> Array:
    """Return the Euclidean length of each column, safe from overflow and underflow."""
    with np.errstate(over="ignore", under="ignore"):
        squares = np.einsum("i...,i...->...", columns, columns)
    if np.all((squares > 1e-280) & (squares < 1e280)):
        return np.sqrt(squares)
    scale = np.abs(columns).max(axis=0, initial=np.finfo(float).tiny)
    return scale * np.linalg.norm(columns / scale, axis=0)


def triangle(columns: Array) -> Array:
    """Return R of the QR factorization: a square root of the columns' Gram matrix.

    Short blocks are factored first. In one long sum over repeated rows, rounding errors all
    point the same way, and can grow until they pass for an independent column.
    """
    width = columns.shape[1]
    block = max(64, 8 * width)
    while width and len(columns) >= 2 * block:
        whole = len(columns) - len(columns) % block
        factors = np.linalg.qr(columns[:whole].reshape(-1, block, width), mode="r")
        columns = np.vstack([np.reshape(factors, (-1, width)), columns[whole:]])
    return np.asarray(np.linalg.qr(columns, mode="r"))


def inverse_triangle(upper: Array) -> Array:
    """Invert an upper triangular matrix, which may be empty."""
    if len(upper) < 500:  # SciPy has threads of its own, and waking them takes longer than this
        return np.linalg.inv(upper)
    return np.asarray(scipy.linalg.lapack.dtrtri(upper)[0])


def centred(x: Array, origin: Array) -> Array:
    """Return the rows (1, x - origin): Eq. (A1) with the constant attribute in front."""
    rows = np.empty((len(x), 1 + x.shape[1]), order="F" if x.shape[1] < 16 else "C")
    rows[:, 0], rows[:, 1:] = 1, x
    rows -= np.append(0, origin)  # on whole rows, this is faster than subtracting while copying
    return rows


@dataclass(frozen=True, eq=False)
class Measure:
    """Rows and a matrix `root` such that <p q> = (root p(rows)) . (root q(rows)).

    For raw data `root` is diagonal and holds the square roots of the weights. A summary of the
    same data has few rows and a full `root`. Working with a square root of the Gram matrix
    keeps twice as many digits as working with the Gram matrix.
    """

    origin: Array
    rows: Array  # in the coordinates (1, x - origin)
    root: Operator
    total: float  # <1>
    grain: Array | float = EPS  # the relative rounding of each attribute

    @classmethod
    def of(cls, x: Array, weight: Array, grain: Array | float = EPS) -> "Measure":
        """Hold rows with positive weights, centred on their mean (A2)."""
        total = float(weight.sum())
        origin = (weight / total) @ x
        return cls(origin, centred(x, origin), (np.sqrt(weight),), total, grain)

    @property
    def gain(self) -> float:
        """By how much `weigh_unit` magnifies noise on the rows. For raw data it is 1."""
        full = [lengths(block.ravel()) for block in self.root if block.ndim > 1]
        return float(lengths(np.array([1.0, *(full / np.sqrt(self.total))])))

    def weigh(self, values: Array) -> Array:
        """Map functions, given on the rows, to vectors whose dot product is <p q>."""
        return apply(self.root, values)

    def weigh_unit(self, values: Array) -> Array:
        """Like `weigh`, for the measure scaled to <1> = 1."""
        return apply(tuple(block / np.sqrt(self.total) for block in self.root), values)

    def combined(self, rows: Array) -> "Measure":
        """Put `rows` of unit weight in place of these: the same G is enough at degree one."""
        grain = np.maximum(self.grain, EPS * self.gain)
        return replace(self, rows=rows, root=(np.ones(len(rows)),), grain=grain)

    def moved(self, origin: Array) -> "Measure":
        """Express the same measure about another origin."""
        shift = np.outer(self.rows[:, 0], np.append(0, self.origin - origin))
        return replace(self, origin=origin, rows=self.rows + shift)
