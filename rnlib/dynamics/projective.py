"""A unitary operator on the states of x, then a projection on those of f (Apps. E, F and G)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from ..basis import checks
from ..basis.checks import Array
from ..basis.space import unit_rows
from ..vector import VectorModel, fit_vector
from . import search
from .ascent import Climb, ascend, polar
from .forms import Pairs


@dataclass(frozen=True, eq=False, repr=False)
class ProjectiveFit(search.Outcome):
    """The operators of (E2) or (F2), in the orthonormal bases of `vector`."""

    operator: Array  # n x n on the states of x, or rank x rank on those of `vector.subspace`
    label_operator: Array  # m x m, on the states of f; the identity unless two-sided
    error: float  # (E4)
    vector: VectorModel
    _contributing: Array
    _basis: Array  # the functions that the operator acts on, as columns in the basis psi

    def probability(self, f: Any, x: Any) -> Array:
        """Return Prob(f | x) of (E12) or (F2), row by row, for any rows."""
        states = unit_rows(self.vector.attributes.psi(x) @ self._basis)
        moved = states @ self.operator.T @ self._basis.T @ self.vector.cross
        outcomes = checks.same_rows(self.vector._phi.states(f, "f"), "f", len(moved))
        return np.sum(moved @ self.label_operator.T * outcomes, axis=1) ** 2

    def contributing(self, x: Any) -> Array:
        """Evaluate the functions (G5), the only ones that the operator sends towards f."""
        return self.vector.attributes.psi(x) @ self._basis @ self._contributing.T


def fit_projective(
    x: Any,
    f: Any,
    sample_weight: Any = None,
    degree: int = 1,
    label_degree: int = 1,
    two_sided: bool = False,
    rank: int | None = None,
    starts: int | None = None,
    iterations: int = search.ITERATIONS,
) -> ProjectiveFit:
    """Maximize the coverage (E3); or, if `two_sided`, (F3) by turns over both operators.

    The data and degrees are as in `fit_vector`, and the solver's options as in `fit_unitary`.
    With a `rank`, x is first reduced to that many functions by (G6); the number of label
    functions is the usual choice. The two-sided fit starts from the one-sided one and ends at
    a local maximum.
    """
    vector = fit_vector(x, f, sample_weight, degree, label_degree)
    basis = np.eye(len(vector.cross)) if rank is None else vector._covering(rank)
    before, after = unit_rows(vector._x_values @ basis), unit_rows(vector._f_values, "f")
    # Only the directions of x on which f has a shadow matter, so the unknown is a wide matrix.
    directions, cosines, _ = np.linalg.svd(basis.T @ vector.cross, full_matrices=False)
    directions = directions[:, cosines > 1e-9]
    cross, turn = directions.T @ basis.T @ vector.cross, np.eye(after.shape[1])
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
        _basis=basis,
    )


def _alternate(data: Pairs, cross: Array, wide: Array, rounds: int) -> tuple[Array, Array, Climb]:
    """Improve each of the two operators of App. F in turn, until a round gains nothing.

    One operator nearly undoes the other, so plain turns creep along a ridge. Each round
    therefore also tries to overshoot in the direction of its last moves, and keeps what gains.
    """

    def fit_x(turn: Array) -> Climb:
        form = Pairs(data.left @ turn @ cross.T, data.right, data.weight).form()
        return ascend(form.near, wide, search.ITERATIONS)

    turn = earlier = np.eye(cross.shape[1])
    history = []
    for _ in range(rounds):
        on_f = Pairs(data.left, data.right @ wide.T @ cross, data.weight).form()
        first = ascend(on_f.near, turn, search.ITERATIONS)
        move, earlier, turn = first.point - earlier, turn, first.point
        second = fit_x(turn)
        for stretch in 2.0 ** np.arange(-2, 12):
            further = polar(first.point + stretch * move)
            trial = fit_x(further)
            if trial.local.value <= second.local.value:
                break
            turn, second = further, trial
        wide = second.point
        history += [first.history[0], first.local.value]
        settled = second.local.value - history[-2] <= 1e-13 * data.weight.sum()
        if settled:
            break
    converged = bool(settled) and first.converged and second.converged
    return wide, turn, Climb(wide, second.local, [*history, second.local.value], converged)
