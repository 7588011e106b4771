"""A unitary operator on the states of x, then a projection on those of f (Apps. E, F and G)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from .. import checks
from ..checks import Array
from ..space import unit_rows
from ..vector import VectorModel, fit_vector
from . import search
from .ascent import Climb, ascend
from .forms import Pairs


@dataclass(frozen=True, eq=False)
class ProjectiveFit(search.Outcome):
    """The operators of (E2) or (F2), in the orthonormal bases of `vector`."""

    operator: Array  # n x n, on the states of x
    label_operator: Array  # m x m, on the states of f; the identity unless two-sided
    error: float  # (E4)
    vector: VectorModel
    _contributing: Array

    def probability(self, f: Any, x: Any) -> Array:
        """Return Prob(f | x) of (E12) or (F2), row by row, for any rows."""
        moved = unit_rows(self.vector.attributes.psi(x)) @ self.operator.T @ self.vector.cross
        outcomes = checks.same_rows(self.vector._phi.states(f, "f"), "f", len(moved))
        return np.sum(moved @ self.label_operator.T * outcomes, axis=1) ** 2

    def contributing(self, x: Any) -> Array:
        """Evaluate the functions (G5), the only ones that the operator sends towards f."""
        return self.vector.attributes.psi(x) @ self._contributing.T


def fit_projective(
    x: Any,
    f: Any,
    sample_weight: Any = None,
    degree: int = 1,
    label_degree: int = 1,
    two_sided: bool = False,
    starts: int | None = None,
    iterations: int = search.ITERATIONS,
) -> ProjectiveFit:
    """Maximize the coverage (E3); or, if `two_sided`, (F3) by turns over both operators.

    The data and degrees are as in `fit_vector`, and the solver's options as in `fit_unitary`.
    The two-sided fit starts from the one-sided one and ends at a local maximum.
    """
    vector = fit_vector(x, f, sample_weight, degree, label_degree)
    before, after = unit_rows(vector._x_values), unit_rows(vector._f_values, "f")
    # Only the directions of x on which f has a shadow matter, so the unknown is a wide matrix.
    directions, cosines, _ = np.linalg.svd(vector.cross, full_matrices=False)
    directions = directions[:, cosines > 1e-9]
    cross, turn = directions.T @ vector.cross, np.eye(after.shape[1])
    data = Pairs(after @ cross.T, before, vector._weight)
    wide, report = search.search(data.form(), 1, starts, iterations)
    total = vector._phi.total
    if two_sided:
        wide, turn, climb = _alternate(Pairs(after, before, data.weight), cross, wide, iterations)
        report = search.report(climb, max(total, climb.local.value), total, report["starts"])
    rest = scipy.linalg.null_space(directions.T) @ scipy.linalg.null_space(wide).T
    return ProjectiveFit(
        **report,
        operator=directions @ wide + rest,
        label_operator=turn,
        error=max(total - report["fidelity"], 0.0),
        vector=vector,
        _contributing=wide,
    )


def _alternate(data: Pairs, cross: Array, wide: Array, rounds: int) -> tuple[Array, Array, Climb]:
    """Improve each of the two operators of App. F in turn, until a round gains nothing."""
    turn, history = np.eye(cross.shape[1]), []
    for _ in range(rounds):
        on_f = Pairs(data.left, data.right @ wide.T @ cross, data.weight).form()
        first = ascend(on_f.near, turn, search.ITERATIONS)
        turn = first.point
        on_x = Pairs(data.left @ turn @ cross.T, data.right, data.weight).form()
        second = ascend(on_x.near, wide, search.ITERATIONS)
        wide = second.point
        history += [first.history[0], second.history[0]]
        settled = second.local.value - history[-2] <= 1e-13 * data.weight.sum()
        if settled:
            break
    converged = bool(settled) and first.converged and second.converged
    return wide, turn, Climb(wide, second.local, [*history, second.local.value], converged)
