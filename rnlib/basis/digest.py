"""All that a fit needs to know of some rows, and the careful route from there to a basis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import checks, gram
from .blocks import Rows
from .checks import Array, Names
from .measure import Measure, Operator, apply, beside, lengths
from .space import Space, orthonormalize


class Moments(NamedTuple):
    """The eigenproblem (5) in an orthonormal basis psi of n functions, where G is the identity."""

    space: Space
    matrix: Array  # <psi (f - mean) psi>, (n, n)
    slopes: Array  # <(f - mean) psi>, (n,)
    mean: float
    deviation: float  # the standard deviation of f


@dataclass(frozen=True, eq=False)
class Digest:
    """The matrices G and F of Eq. (7), for the products of attributes up to a degree."""

    degree: int
    measure: Measure
    label: Operator  # L, with <p (f - mean) q> = weigh(p) . L weigh(q)
    mean: float = 0
    deviation: float = 0
    rounding: float = 0  # any relative error beyond that of a QR
    names: Names = None

    @property
    def total(self) -> float:
        """<1>, the sum of the sample weights."""
        return self.measure.total

    def __len__(self) -> int:
        return len(self.measure.rows)

    def join(self, other: "Digest") -> "Digest":
        """Return the digest of the rows of both, as long as the two together."""
        for what, mine, theirs in (
            ("degrees", self.degree, other.degree),
            ("numbers of columns", len(self.measure.origin), len(other.measure.origin)),
            ("column names", self.names or other.names, other.names or self.names),
        ):
            if mine != theirs:
                raise ValueError(f"cannot merge summaries of different {what}: {mine}, {theirs}")
        if not (self.total and other.total):
            return self if self.total else other
        a, b = sorted((self, other), key=lambda part: -part.total)
        total = checks.total_weight(a.total + b.total)
        share, gap = b.total / total, b.mean - a.mean
        mean = a.mean + share * gap
        origin = a.measure.origin + share * (b.measure.origin - a.measure.origin)
        rows = np.vstack([part.measure.moved(origin).rows for part in (a, b)])
        grain = np.maximum(a.measure.grain, b.measure.grain)
        spreads = np.sqrt([1 - share, share, share * (1 - share)]) * [a.deviation, b.deviation, gap]
        return Digest(
            self.degree,
            Measure(origin, rows, beside(a.measure.root, b.measure.root), total, grain),
            beside(*(tuple(_plus(m, part.mean - mean) for m in part.label) for part in (a, b))),
            mean,
            float(lengths(spreads)),
            max(a.rounding, b.rounding),
            self.names or other.names,
        )

    def blocks(self, size: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield views of the rows, root and label: `size` rows at a time, where they are raw."""
        first = 0
        for root, label in zip(self.measure.root, self.label, strict=True):
            rows, step = (
                self.measure.rows[first:][: len(root)],
                size if root.ndim == 1 else len(root),
            )
            for start in range(0, len(root), step):
                yield rows[start:][:step], root[start:][:step], label[start:][:step]
            first += len(root)

    def sample(self, width: int) -> "Digest | None":
        """Return the digest of a few of the rows, if they are raw and many."""
        index, (root, *others) = gram.sample(len(self), width), self.measure.root
        if index is None or others or root.ndim > 1:
            return None
        return self.holding(self.measure.rows[index], root[index], self.label[0][index])

    def holding(self, rows: Array, root: Array, label: Array) -> "Digest":
        """Return a digest with the same origin and mean, of one block."""
        total = float(lengths(apply((root,), rows[:, 0])) ** 2)
        measure = replace(self.measure, rows=rows, root=(root,), total=total)
        return replace(self, measure=measure, label=(label,))

    def factored(self, regularization: str) -> Moments:
        """Return the eigenproblem by orthogonal factorizations, with all the rows at once."""
        space, basis = orthonormalize(self.measure, self.degree, regularization)
        space = replace(space, names=self.names, rounding=max(space.rounding, self.rounding))
        labelled = apply(self.label, basis).T
        slopes = labelled @ self.measure.weigh(self.measure.rows[:, 0])
        return Moments(space, labelled @ basis, slopes, self.mean, self.deviation)


def of_rows(rows: Rows, degree: int) -> Digest:
    """Hold the rows themselves."""
    rows = rows.checked()
    measure = Measure.of(rows.x, rows.weight, rows.grain)
    if not measure.total:
        return Digest(degree, measure, (rows.f,))
    mean = float(rows.weight / checks.total_weight(measure.total) @ rows.f)
    label = rows.f - mean
    return Digest(degree, measure, (label,), mean, float(lengths(measure.weigh_unit(label))))


def _plus(block: Array, number: float) -> Array:
    return block + number * (1 if block.ndim == 1 else np.eye(len(block)))
