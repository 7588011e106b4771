"""The equation of motion of a system, from its trajectory (Sec. VI D)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .basis import checks
from .basis.blocks import Rows
from .basis.checks import Array
from .basis.measure import lengths
from .christoffel import LowRank, coverage_model
from .fitting import span
from .support import exponents


@dataclass(frozen=True, eq=False)
class System:
    """The result of `identify`: a polynomial law of motion::

        dx_j/dt = sum_t coefficients[j, t] * prod_k x_k ** terms[t, k]

    Attributes
    ----------
    terms : (terms, attributes) array
        The exponents (48) of each product, lowest degree first.
    coefficients : (attributes, terms) array
        They are not unique if the products are redundant on the trajectory.
    reduced : (rank, rank) array
        ``<dphi/dt phi^T>``, the matrix of (117), in the functions phi of `basis`.
    basis : LowRank
        The leading Christoffel functions of the rows at which the moves start.
    """

    terms: Array
    coefficients: Array
    reduced: Array
    basis: LowRank
    _velocity: Array  # dx/dt = velocity @ basis functions

    @property
    def matrix(self) -> Array:
        """The coefficients of the linear terms, M of (116): (attributes, attributes)."""
        return self.coefficients[:, 1 : 1 + len(self.coefficients)]

    def velocity(self, x: Any) -> Array:
        """Return the model's dx/dt at (rows, attributes) `x`, in the same shape."""
        return self.basis.transform(x) @ self._velocity.T


def identify(
    x: Any, step: float = 1.0, sample_weight: Any = None, degree: int = 1, rank: int | None = None
) -> System:
    """Fit dx/dt to the forward differences of a trajectory, by least squares.

    With z(x) the constant, the attributes and their products::

        v = (x[l + 1] - x[l]) / step                (115)
        coefficients = <v z^T> <z z^T>^-1           (116)

    The differences leave an error of the order of `step`: for a true law ``dx/dt = A x``, the
    fitted `System.matrix` is ``(expm(A step) - 1) / step``.

    Parameters
    ----------
    x : (rows, attributes) array
        The trajectory, in the order of time.
    step : float
        The time between two rows.
    sample_weight : (rows,) or (rows - 1,) array
        Weight l applies to the move from row l to l + 1, so a zero separates two trajectories.
    degree : int
        Use all products of the attributes up to this degree, Eq. (47).
    rank : int, optional
        Fit the motion of this many leading Christoffel functions phi alone, Eq. (117), and map
        it back by the centred (113): ``dx/dt = basis.loadings @ reduced @ phi(x)``.
    """
    path = checks.table(x, "x")
    weight = checks.move_weights(sample_weight, len(path))
    step = checks.positive(step, "step")
    # The user's own type tells how coarsely x is rounded, so the basis is built from that.
    table, starts = np.asarray(x), np.append(weight, 0)
    model = coverage_model(span(table, starts, degree), Rows.of(table, None, starts))
    now, then, weight = path[:-1][weight > 0], path[1:][weight > 0], weight[weight > 0]
    terms = exponents(path.shape[1], checks.whole(degree, "degree"))
    basis = model.low_rank(len(model.nodes) if rank is None else rank)
    phi = basis.transform(now)
    reduced = ((basis.transform(then) - phi).T * weight) @ phi / step
    velocity = ((then - now).T * weight) @ phi / step if rank is None else basis.loadings @ reduced

    root = np.sqrt(weight)[:, None]
    products = np.column_stack([np.prod(now**term, axis=1) for term in terms]) * root
    scale = np.where(products.any(axis=0), lengths(products), 1)
    solution = np.linalg.lstsq(products / scale, phi * root @ velocity.T)[0]
    return System(terms, solution.T / scale, reduced, basis, velocity)
