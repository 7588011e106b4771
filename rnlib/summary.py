"""All that a fit needs to know of some rows, in a size that does not grow with their number."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.linalg

from .basis import checks
from .basis.blocks import Rows
from .basis.checks import Array, Names
from .basis.measure import Measure, apply, lengths
from .basis.space import REGULARIZATIONS, Space, orthonormalize
from .spectral import SpectralModel, solve

KEPT_ROWS = 1024  # with products, so few rows stay as they are: they may not fix a stable basis


@dataclass(frozen=True, eq=False)
class Summary:
    """The matrices G and F of Eq. (7), for the products of attributes up to a degree.

    `merge` joins the summaries of two sets of rows, and `fit` solves for the model.
    """

    degree: int
    _measure: Measure = field(repr=False)
    _label: Array = field(repr=False)  # L, with <p (f - mean) q> = weigh(p) . L weigh(q)
    _mean: float = field(default=0, repr=False)
    _deviation: float = field(default=0, repr=False)
    _rounding: float = field(default=0, repr=False)  # any relative error beyond that of a QR
    _names: Names = field(default=None, repr=False)

    @property
    def total(self) -> float:
        """<1>, the sum of the sample weights."""
        return self._measure.total

    def merge(self, other: "Summary") -> "Summary":
        """Return the summary of the rows of both."""
        for what, mine, theirs in (
            ("degrees", self.degree, other.degree),
            ("numbers of columns", len(self._measure.origin), len(other._measure.origin)),
            ("column names", self._names or other._names, other._names or self._names),
        ):
            if mine != theirs:
                raise ValueError(f"cannot merge summaries of different {what}: {mine}, {theirs}")
        if not (self.total and other.total):
            return self if self.total else other
        a, b = sorted((compact(self), compact(other)), key=lambda part: -part.total)
        total = checks.total_weight(a.total + b.total)
        share, gap = b.total / total, b._mean - a._mean
        mean = a._mean + share * gap
        origin = a._measure.origin + share * (b._measure.origin - a._measure.origin)
        rows = np.vstack([part._measure.moved(origin).rows for part in (a, b)])
        spreads = np.sqrt([1 - share, share, share * (1 - share)]) * [
            a._deviation,
            b._deviation,
            gap,
        ]
        merged = Summary(
            self.degree,
            Measure(origin, rows, _beside(a._measure.root, b._measure.root), total),
            _beside(*(_plus(part._label, part._mean - mean) for part in (a, b))),
            mean,
            float(lengths(spreads)),
            max(a._rounding, b._rounding),
            self._names or other._names,
        )
        return compact(merged)

    def fit(self, regularization: str = "EV") -> SpectralModel:
        """Return the model that `rnlib.fit` gives for the same rows."""
        return solve(*self._problem(regularization), self._mean, self._deviation)

    def _problem(self, regularization: str) -> tuple[Space, Array, Array]:
        """Return an orthonormal basis psi, <psi (f - mean) psi> and <(f - mean) psi>."""
        checks.one_of(regularization, "regularization", REGULARIZATIONS)
        checks.total_weight(self.total)
        space, basis = orthonormalize(self._measure, self.degree, regularization)
        space = replace(space, names=self._names, rounding=max(space.rounding, self._rounding))
        labelled = apply(self._label, basis).T
        return space, labelled @ basis, labelled @ self._measure.weigh(self._measure.rows[:, 0])


def of_rows(rows: Rows, degree: int) -> Summary:
    """Hold the rows themselves."""
    rows = rows.checked()
    measure = Measure.of(rows.x, rows.weight)
    if not measure.total:
        return Summary(degree, measure, rows.f)
    mean = float(rows.weight / checks.total_weight(measure.total) @ rows.f)
    label = rows.f - mean
    return Summary(degree, measure, label, mean, float(lengths(measure.weigh_unit(label))))


def compact(summary: Summary) -> Summary:
    """Keep one row for each basis function."""
    measure = summary._measure
    if len(measure.rows) <= (measure.rows.shape[1] if summary.degree == 1 else KEPT_ROWS):
        return summary
    if summary.degree == 1:  # linear functions can be evaluated on any combination of rows
        basis, rows = np.linalg.qr(measure.weigh(measure.rows))
        measure = replace(measure, rows=rows, root=np.ones(len(rows)))
    else:
        space, basis = orthonormalize(measure, summary.degree, "EV")
        measure = pivots(measure, space)
    return replace(summary, _measure=measure, _label=basis.T @ apply(summary._label, basis))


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
