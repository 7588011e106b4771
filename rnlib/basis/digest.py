"""All that a fit needs to know of some rows, in a size that does not grow with their number."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from . import checks
from .blocks import Rows
from .checks import Array, Names
from .measure import Measure, apply, lengths
from .space import Space, orthonormalize

KEPT_ROWS = 1024  # with products, so few rows stay as they are: they may not fix a stable basis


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
    label: Array  # L, with <p (f - mean) q> = weigh(p) . L weigh(q)
    mean: float = 0
    deviation: float = 0
    rounding: float = 0  # any relative error beyond that of a QR
    names: Names = None

    @property
    def total(self) -> float:
        """<1>, the sum of the sample weights."""
        return self.measure.total

    def merge(self, other: "Digest") -> "Digest":
        """Return the digest of the rows of both."""
        for what, mine, theirs in (
            ("degrees", self.degree, other.degree),
            ("numbers of columns", len(self.measure.origin), len(other.measure.origin)),
            ("column names", self.names or other.names, other.names or self.names),
        ):
            if mine != theirs:
                raise ValueError(f"cannot merge summaries of different {what}: {mine}, {theirs}")
        if not (self.total and other.total):
            return self if self.total else other
        a, b = sorted((compact(self), compact(other)), key=lambda part: -part.total)
        total = checks.total_weight(a.total + b.total)
        share, gap = b.total / total, b.mean - a.mean
        mean = a.mean + share * gap
        origin = a.measure.origin + share * (b.measure.origin - a.measure.origin)
        rows = np.vstack([part.measure.moved(origin).rows for part in (a, b)])
        spreads = np.sqrt([1 - share, share, share * (1 - share)]) * [
            a.deviation,
            b.deviation,
            gap,
        ]
        merged = Digest(
            self.degree,
            Measure(origin, rows, _beside(a.measure.root, b.measure.root), total),
            _beside(*(_plus(part.label, part.mean - mean) for part in (a, b))),
            mean,
            float(lengths(spreads)),
            max(a.rounding, b.rounding),
            self.names or other.names,
        )
        return compact(merged)

    def moments(self, regularization: str) -> Moments:
        """Return the eigenproblem of these rows."""
        checks.total_weight(self.total)
        space, basis = orthonormalize(self.measure, self.degree, regularization)
        space = replace(space, names=self.names, rounding=max(space.rounding, self.rounding))
        labelled = apply(self.label, basis).T
        slopes = labelled @ self.measure.weigh(self.measure.rows[:, 0])
        return Moments(space, labelled @ basis, slopes, self.mean, self.deviation)


def of_rows(rows: Rows, degree: int) -> Digest:
    """Hold the rows themselves."""
    rows = rows.checked()
    measure = Measure.of(rows.x, rows.weight)
    if not measure.total:
        return Digest(degree, measure, rows.f)
    mean = float(rows.weight / checks.total_weight(measure.total) @ rows.f)
    label = rows.f - mean
    return Digest(degree, measure, label, mean, float(lengths(measure.weigh_unit(label))))


def compact(digest: Digest) -> Digest:
    """Keep one row for each basis function."""
    measure = digest.measure
    if len(measure.rows) <= (measure.rows.shape[1] if digest.degree == 1 else KEPT_ROWS):
        return digest
    if digest.degree == 1:  # linear functions can be evaluated on any combination of rows
        basis, rows = np.linalg.qr(measure.weigh(measure.rows))
        measure = replace(measure, rows=rows, root=np.ones(len(rows)))
    else:
        space, basis = orthonormalize(measure, digest.degree, "EV")
        measure = pivots(measure, space)
    return replace(digest, measure=measure, label=basis.T @ apply(digest.label, basis))


def pivots(measure: Measure, space: Space) -> Measure:
    """Return the same measure on as many rows as its orthonormal basis `space` has functions.

    A polynomial is fixed by its values at well-spread rows, which pivoting finds.
    """
    scale = measure.root if measure.root.ndim == 1 else lengths(measure.root)
    values = space.at(measure.rows) * scale[:, None]
    chosen = scipy.linalg.lu(values, p_indices=True)[0].argsort()[: values.shape[1]]
    root = np.linalg.inv(values[chosen]) * scale[chosen]
    return replace(measure, rows=measure.rows[chosen], root=root)


def _plus(operator: Array, number: float) -> Array:
    return operator + number * (1 if operator.ndim == 1 else np.eye(len(operator)))


def _beside(a: Array, b: Array) -> Array:
    """Join two operators along the diagonal; a flat one stands for a diagonal matrix."""
    if a.ndim == b.ndim == 1:
        return np.concatenate([a, b])
    return np.asarray(scipy.linalg.block_diag(*(np.diag(m) if m.ndim == 1 else m for m in (a, b))))
