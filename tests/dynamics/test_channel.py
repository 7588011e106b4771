import cvxpy
import numpy as np
import pytest
import scipy.special
from helpers import close, state_pairs

import rnlib


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("noise", [0.3, 2])
@pytest.mark.parametrize(
    ("m", "n", "complex_states"), [(2, 2, True), (3, 3, False), (2, 4, True), (3, 3, True)]
)
def test_full_rank_reaches_the_semidefinite_optimum(m, n, complex_states, noise):
    before, after, _ = state_pairs(0, m, n, 60, noise, complex_states)
    rows = np.einsum("lj,lk->ljk", after.conj(), before).reshape(60, -1)
    choi = cvxpy.Variable((m * n, m * n), hermitian=True)
    problem = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.real(cvxpy.trace((rows.conj().T @ rows) @ choi))),
        [choi >> 0, cvxpy.partial_trace(choi, (m, n), 0) == np.eye(n)],
    )
    optimum = problem.solve(solver="SCS", eps=1e-10)
    result = rnlib.fit_channel(before, after, kraus_rank=m * n)
    close([result.fidelity, result.upper_bound], optimum, 2e-8)
    assert result.converged and result.proved
    least = rnlib.fit_channel(before, after, kraus_rank=-(-n // m), starts=1)
    assert least.upper_bound > optimum - 1e-6  # the bound covers every rank
    assert not least.proved or least.fidelity > optimum - 1e-6


@pytest.mark.parametrize("objective", ["fidelity", "likelihood"])
@pytest.mark.parametrize(("m", "n", "rank"), [(3, 3, 2), (2, 4, 2), (4, 2, 1), (17, 17, 2)])
def test_canonical_and_trace_preserving(m, n, rank, objective):
    before, after, _ = state_pairs(1, min(m, n), max(m, n), 600, 0.8, True)
    if m > n:
        before, after = after, before
    result = rnlib.fit_channel(before, after, None, rank, objective, starts=1)
    b = result.operators
    assert b.shape == (rank, m, n)
    close(np.sum(b.conj().mT @ b, axis=0), np.eye(n), 1e-12)
    overlaps = np.einsum("sjk,tjk->st", b.conj(), b)
    close(overlaps, np.diag(np.sort(overlaps.diagonal().real)[::-1]), 1e-12)
    predicted = result.apply(np.einsum("lj,lk->ljk", before, before.conj()))
    terms = np.einsum("lj,ljk,lk->l", after.conj(), predicted, after)
    close(result.probability(after, before), terms)
    close(result.fidelity, terms.sum())


def test_rank_one_is_the_unitary_problem():
    before, after, _ = state_pairs(2, 4, 4, 200, 0.5, True)
    unitary = rnlib.fit_unitary(before, after)
    close(rnlib.fit_channel(before, after, kraus_rank=1).operators[0], unitary.operator)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_markov_counts(rng, k):
    counts = rng.permuted(np.tile(np.arange(k) * 7 + (k == 2), (k, 1)), axis=1) * rng.random((k, 1))
    before, after = np.eye(k).repeat(k, 0), np.tile(np.eye(k), (k, 1))
    likeliest = rnlib.fit_channel(before, after, counts.ravel(), k)
    close(likeliest.transition_matrix, np.eye(k)[counts.argmax(1)])
    chain = rnlib.fit_channel(before, after, counts.ravel(), k, "likelihood")
    close(chain.transition_matrix, counts / counts.sum(1, keepdims=True))
    best = scipy.special.xlogy(counts, counts / counts.sum(1, keepdims=True)).sum()
    close([chain.log_likelihood, chain.upper_bound, chain.history[-1]], best, 1e-8)
    close(chain.fidelity, np.sum(counts**2 / counts.sum(1, keepdims=True)))
    assert chain.proved and likeliest.log_likelihood is None


@pytest.mark.parametrize("rank", [1, 9])
def test_impossible_rank(rank):
    with pytest.raises(ValueError, match="rank from 2 to 8"):
        rnlib.fit_channel(np.eye(4), np.eye(2)[[0, 1, 0, 1]], kraus_rank=rank)
