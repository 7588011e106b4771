"""From rows to a spectral model."""

from dataclasses import replace
from typing import Any

from . import checks
from .measure import Measure, lengths
from .space import REGULARIZATIONS, Space, orthonormalize
from .spectral import SpectralModel, solve


def fit(
    x: Any, f: Any, sample_weight: Any = None, degree: int = 1, regularization: str = "EV"
) -> SpectralModel:
    """Solve <x f x> a = lambda <x x> a, Eq. (5), and return the Lebesgue quadrature's model."""
    names = checks.column_names(x)
    x = checks.table(x, "x")
    f = checks.column(checks.table(f, "f"), "f", len(x))
    w = checks.weights(sample_weight, len(x))
    checks.one_of(regularization, "regularization", REGULARIZATIONS)
    x, f, w = x[w > 0], f[w > 0], w[w > 0]
    measure = Measure.of(x, w)
    space, basis = orthonormalize(measure, checks.whole(degree, "degree"), regularization)
    mean = float(w / measure.total @ f)
    deviation = float(lengths(measure.weigh_unit(f - mean)))
    labelled = basis.T * (f - mean)
    slopes = labelled @ measure.root
    return solve(replace(space, names=names), labelled @ basis, slopes, mean, deviation)


def span(x: Any, sample_weight: Any, degree: int = 1, regularization: str = "EV") -> Space:
    """Return an orthonormal basis of the functions of x, lowest degree first."""
    checks.one_of(regularization, "regularization", REGULARIZATIONS)
    weight, rows = checks.weighted(sample_weight, x=x)
    space, _ = orthonormalize(
        Measure.of(rows, weight), checks.whole(degree, "degree"), regularization
    )
    return replace(space, names=checks.column_names(x))
