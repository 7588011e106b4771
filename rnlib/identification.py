"""The equation of motion of a system, from its trajectory (Sec. VI D)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .basis import checks
from .basis.checks import Array
from .basis.measure import lengths
from .christoffel import LowRank, fit_christoffel
from .support import exponents


@dataclass(frozen=True, eq=False)
class System:
    """dx/dt as a polynomial in x, fitted to forward differences (115)."""

    terms: Array  # the exponents (48) of each product; the constant comes first
    coefficients: Array  # attributes by terms; not unique if the terms are redundant
    reduced: Array  # the matrix of (117), in the functions of `basis`
    basis: LowRank
    _velocity: Array  # dx/dt = velocity @ basis functions

    @property
    def matrix(self) -> Array:
        """The coefficients of the linear terms: M of (116)."""
        return self.coefficients[:, 1 : 1 + len(self.coefficients)]

    def velocity(self, x: Any) -> Array:
        """Return the model's dx/dt at the rows of `x`, in the original variables."""
        return self.basis.transform(x) @ self._velocity.T


def identify(
    x: Any, step: float = 1.0, sample_weight: Any = None, degree: int = 1, rank: int | None = None
) -> System:
    """Fit dx/dt to a trajectory whose rows lie `step` apart in time.

    The weight of row l applies to the move from l to l + 1, so a zero separates two
    trajectories, and the last row's weight may be left out. With a `rank`, the dynamics is
    fitted among that many leading Christoffel functions, (117), and mapped back by (113).
    """
    path = checks.table(x, "x")
    weight = checks.move_weights(sample_weight, len(path))
    step = checks.positive(step, "step")
    now, then, weight = path[:-1][weight > 0], path[1:][weight > 0], weight[weight > 0]
    terms = exponents(path.shape[1], checks.whole(degree, "degree"))
    model = fit_christoffel(now, weight, degree)
    basis = model.low_rank(len(model.nodes) if rank is None else rank)
    phi = basis.transform(now)
    reduced = ((basis.transform(then) - phi).T * weight) @ phi / step
    velocity = ((then - now).T * weight) @ phi / step if rank is None else basis.loadings @ reduced

    root = np.sqrt(weight)[:, None]
    products = np.column_stack([np.prod(now**term, axis=1) for term in terms]) * root
    scale = np.where(products.any(axis=0), lengths(products), 1)
    solution = np.linalg.lstsq(products / scale, phi * root @ velocity.T)[0]
    return System(terms, solution.T / scale, reduced, basis, velocity)
