"""A Christoffel function that also knows where the data is not (Secs. V B and VI C).

If the rows satisfy a polynomial equation exactly, as on a curve or a union of subspaces, G is
singular. App. A drops that polynomial, and with it the one function that tells the points off the
set from those on it. Here it is kept, with a small norm. "Small" is measured against the Gaussian
with the data's mean and covariance, so the answer does not depend on units.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import gamma

from .basis import checks
from .basis.checks import EPS, Array
from .basis.measure import lengths, triangle
from .basis.products import require_size
from .basis.space import Space
from .fitting import span

FLOOR = 1e-6


def exponents(variables: int, degree: int) -> Array:
    """List the multi-indices (48) of all products up to `degree`, lowest degree first."""
    require_size(variables + 1, degree)
    terms = itertools.combinations_with_replacement(range(variables + 1), degree)
    powers = np.array([np.bincount(term, minlength=variables + 1)[1:] for term in terms])
    return powers[np.argsort(powers.sum(axis=1), kind="stable")]


@dataclass(frozen=True, eq=False)
class Hermite:
    """Polynomials orthonormal under the Gaussian that has the data's mean and covariance."""

    linear: Space
    powers: Array  # polynomials by whitened coordinates

    @classmethod
    def of(cls, linear: Space, degree: int) -> "Hermite":
        return cls(linear, exponents(len(linear.means) - 1, degree))

    def whiten(self, x: Any, name: str = "x") -> Array:
        """Return coordinates with zero mean and unit covariance."""
        return self.linear(x, name)[:, 1:] * np.sqrt(self.linear.total)

    def restore(self, white: Array) -> Array:
        """Undo `whiten`."""
        return self.linear.centre + white @ self.linear.covariances[:, 1:].T / self.linear.means[0]

    def at(self, white: Array) -> Array:
        """Evaluate the polynomials at whitened rows."""
        values = np.ones((len(white), len(self.powers)))
        for column, power in zip(white.T, self.powers.T, strict=True):
            values *= hermevander(column, power.max())[:, power] / np.sqrt(gamma(power + 1))
        return values


def floored_inverse_root(values: Array, weight: Array, floor: float) -> Array:
    """Return W with ``1 / K = |values @ W|**2``, no root mean square being below `floor`."""
    if not 0 < floor < 1:
        raise ValueError(f"floor must lie between 0 and 1, not {floor!r}")
    total = weight.sum()
    _, sizes, directions = np.linalg.svd(triangle(values * np.sqrt(weight / total)[:, None]))
    sizes = np.pad(sizes, (0, len(directions) - len(sizes)))
    return directions.T / np.maximum(sizes, floor) / np.sqrt(total)


@dataclass(frozen=True, eq=False)
class Support:
    """The result of `fit_support`: the set on which some rows lie.

    Attributes
    ----------
    least : float
        The smallest K among the training rows.
    """

    least: float
    _basis: Hermite
    _root: Array
    _slack: Array  # how far rounding may take each attribute from the rows' linear span

    def christoffel(self, x: Any) -> Array:
        """Return the K of `fit_support` at (rows, attributes) `x`: (rows,).

        It is close to zero off the set, and zero off the smallest plane that holds the rows.
        """
        white = self._basis.whiten(x)
        missed = checks.table(x, "x", len(self._slack)) - self._basis.restore(white)
        slack = np.outer(1 + np.linalg.norm(white, axis=1), self._slack)
        on_span = (np.abs(missed) <= slack).all(axis=1)
        return on_span * lengths((self._basis.at(white) @ self._root).T) ** -2.0

    def contains(self, x: Any, margin: float = 10) -> Array:
        """Say whether ``K(x) >= least / margin``: (rows,) booleans."""
        return self.christoffel(x) * margin >= self.least


def fit_support(
    x: Any, sample_weight: Any = None, degree: int = 2, floor: float = FLOOR
) -> Support:
    """Learn the set on which the rows lie. A union of k subspaces needs `degree` k.

    Take the polynomials p_i up to `degree` that are orthonormal under the Gaussian with the
    data's mean and covariance, and orthogonal on the rows, with the root mean squares sigma_i::

        K(x) = <1> / sum_i (p_i(x) / max(sigma_i, floor))**2

    If no sigma_i is below `floor`, this is exactly the Christoffel function (10). `x` is
    (rows, attributes), `sample_weight` is (rows,), and `floor` lies between 0 and 1.
    """
    basis = Hermite.of(span(x, sample_weight), checks.whole(degree, "degree"))
    weight, x = checks.weighted(sample_weight, x=x)
    values = basis.at(basis.whiten(x))
    root = floored_inverse_root(values, weight, floor)
    slack = 1024 * (basis.linear.rounding * np.ptp(x, axis=0) + EPS * np.abs(x).max(axis=0))
    return Support(float(lengths((values @ root).T).max() ** -2), basis, root, slack)
