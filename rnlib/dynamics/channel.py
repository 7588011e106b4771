"""Kraus operators: dynamics that can turn a pure state into a mixture (App. I)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import checks
from ..basis.checks import Array
from . import search, states
from .forms import Pairs


@dataclass(frozen=True, eq=False, repr=False)
class ChannelFit(search.Outcome):
    """Kraus operators that satisfy (I10), orthogonal to each other and largest first.

    Under the likelihood objective, `upper_bound`, `proved` and `history` refer to
    `log_likelihood`, and not to `fidelity`.
    """

    operators: Array  # rank x m x n
    log_likelihood: float | None

    @property
    def transition_matrix(self) -> Array:
        """P[y, z] of (I7): the probability that basis state y is followed by basis state z."""
        return np.sum(np.abs(self.operators) ** 2, axis=0).T

    def apply(self, density: Any) -> Array:
        """Return (I9) for an n x n density matrix, or for a stack of them."""
        rho, n = checks.numbers(density, "density", allow_complex=True), self.operators.shape[2]
        if rho.shape[-2:] != (n, n):
            raise ValueError(f"density must be {n} x {n}, but has shape {rho.shape}")
        checks.finite(rho, "density")
        return np.asarray(sum(b @ rho @ b.conj().T for b in self.operators))

    def probability(self, states_out: Any, states_in: Any) -> Array:
        """Return the terms of (I11), row by row."""
        return states.probabilities(self.operators, states_out, states_in)


def fit_channel(
    states_in: Any,
    states_out: Any,
    sample_weight: Any = None,
    kraus_rank: int = 2,
    objective: str = "fidelity",
    starts: int | None = None,
    iterations: int = search.ITERATIONS,
) -> ChannelFit:
    """Fit a trace-preserving channel of `kraus_rank` operators to pairs of unit states.

    The objective "fidelity" is (I11), which rewards the likeliest outcome only. "likelihood"
    sums the logarithms of the same terms. It is not in the paper, and it recovers the true
    probabilities when the outputs are outcomes of a measurement: for a Markov chain of k
    states, pass rows of `np.eye(k)` and `kraus_rank=k`. Other arguments are as in `fit_unitary`.
    """
    data = states.pairs(states_in, states_out, sample_weight)
    m, n = data.left.shape[1], data.right.shape[1]
    least = -(-n // m)
    if not least <= checks.whole(kraus_rank, "kraus_rank") <= m * n:
        raise ValueError(
            f"kraus_rank {kraus_rank} is impossible: a channel from {n} to {m} dimensions "
            f"has a rank from {least} to {m * n}"
        )
    checks.one_of(objective, "objective", ("fidelity", "likelihood"))
    # Side by side, the adjoints of the operators have orthonormal rows. Equal pairs, of which
    # a Markov chain has many, are counted once.
    rows, index = np.unique(np.hstack([data.right, data.left]), axis=0, return_inverse=True)
    adjoint = Pairs(rows[:, :n], rows[:, n:], np.bincount(index.ravel(), data.weight))
    form = adjoint.form()
    likelihood = adjoint.likelihood if objective == "likelihood" else None
    point, report = search.search(form, kraus_rank, starts, iterations, likelihood)

    flat = point.conj().T.reshape(kraus_rank, m * n)
    _, sizes, directions = np.linalg.svd(flat, full_matrices=False)
    operators = [search.canonical_phase(b).reshape(m, n) for b in sizes[:, None] * directions]
    log_likelihood = report["fidelity"] if likelihood else None
    report["fidelity"] = form.near(point).value
    return ChannelFit(**report, operators=np.array(operators), log_likelihood=log_likelihood)
