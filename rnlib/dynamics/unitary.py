"""The unitary operator that best carries states to states (Sec. VI E, Apps. D and G 1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from ..basis import checks
from ..basis.checks import Array
from . import search, states
from .ascent import Climb, multipliers, paper_iteration
from .forms import Form

METHODS = ("ascent", "paper", "relaxation")


@dataclass(frozen=True, eq=False, repr=False)
class UnitaryFit(search.Outcome):
    """An m x n operator with orthonormal rows. Its overall phase follows a fixed rule."""

    operator: Array
    multipliers: Array  # the Hermitian matrix of (132); its trace is the fidelity, (D7)

    def probability(self, states_out: Any, states_in: Any) -> Array:
        """Return (133), row by row."""
        return states.probabilities(self.operator[None], states_out, states_in)

    def hamiltonian(self, step: float = 1.0) -> Array:
        """Return the traceless H with operator = exp(-i H step), up to a phase: Eq. (124).

        Energies are known only modulo 2 pi / step. This takes the narrowest spectrum, which is
        surely the true one if that spans less than pi / step.
        """
        u = self.operator
        if u.shape[0] != u.shape[1] or not np.allclose(u @ u.conj().T, np.eye(len(u))):
            raise ValueError("only a square unitary operator has a Hamiltonian")
        diagonal, vectors = scipy.linalg.schur(u, output="complex")
        angles = -np.angle(diagonal.diagonal())
        ring = np.sort(angles)
        lowest = ring[np.diff(ring, prepend=ring[-1] - 2 * np.pi).argmax()]
        energies = (angles - lowest) % (2 * np.pi) / checks.positive(step, "step")
        return (vectors * (energies - energies.mean())) @ vectors.conj().T


def fit_unitary(
    states_in: Any,
    states_out: Any,
    sample_weight: Any = None,
    method: str = "ascent",
    starts: int | None = None,
    iterations: int = search.ITERATIONS,
) -> UnitaryFit:
    """Maximize sum w |out^H U in|^2, Eq. (126), over m x n operators U with orthonormal rows.

    Parameters
    ----------
    states_in, states_out : (pairs, n) and (pairs, m) arrays, m <= n
        Unit rows. Their signs or phases do not matter. Real states give a real operator.
    method : "ascent", "paper" or "relaxation"
        "ascent" never goes downhill, and tries more starts until the maximum is proved.
        "paper" is the iteration of App. D. "relaxation" keeps only the constraint (131), so its
        operator is not unitary and its fidelity is an upper bound.
    starts : int
        The most starts to try: by default from 128 for small operators to 8 for large ones.
    iterations : int
        The most steps from one start. Not converging gives a `RuntimeWarning`.
    """
    form = states.pairs(states_in, states_out, sample_weight).form()
    return _solve(form, method, starts, iterations)


def maximize_fidelity(
    tensor: Any,
    method: str = "ascent",
    starts: int | None = None,
    iterations: int = search.ITERATIONS,
) -> UnitaryFit:
    """Solve (D1) or (G11) for a given Hermitian tensor of shape (m, n, m, n).

    The tensor need not be positive. The options are those of `fit_unitary`.
    """
    tensor = checks.numbers(tensor, "tensor", allow_complex=True)
    if tensor.ndim != 4 or tensor.shape[:2] != tensor.shape[2:] or tensor.size == 0:
        raise ValueError(f"tensor must have a shape (m, n, m, n), not {tensor.shape}")
    m, n = tensor.shape[:2]
    matrix = checks.finite(tensor.reshape(m * n, m * n), "tensor")
    if np.abs(matrix - matrix.conj().T).max() > 1e-10 * np.abs(matrix).max():
        raise ValueError("tensor must be Hermitian, as in (130)")
    ceiling = m * float(np.abs(matrix).sum(axis=1).max())
    form = Form.of_matrix((matrix.conj() + matrix.T) / 2, m, n, ceiling)
    return _solve(form, method, starts, iterations)


def _solve(form: Form, method: str, starts: int | None, iterations: int) -> UnitaryFit:
    m, n = form.shape
    if m > n:
        raise ValueError(
            f"the output has {m} dimensions and the input only {n}, so no operator has "
            "orthonormal rows; swap the two, or use fit_channel with kraus_rank=1"
        )
    if checks.one_of(method, "method", METHODS) == "ascent":
        point, report = search.search(form, 1, starts, iterations)
    elif method == "paper":
        climb = paper_iteration(form, checks.whole(iterations, "iterations"))
        point = climb.point
        report = search.report(climb, search.bound(climb, form.ceiling), form.ceiling, 1)
    else:
        top, point = form.top(np.zeros((m, m)))
        local = form.near(point)
        climb = Climb(point, local, [local.value], bool(np.isfinite(top)))
        report = search.report(climb, max(m * top, local.value), form.ceiling, 1)
    lagrange = multipliers(point, form.apply(point))
    return UnitaryFit(**report, operator=search.canonical_phase(point), multipliers=lagrange)
