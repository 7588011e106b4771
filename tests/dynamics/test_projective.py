import itertools

import numpy as np
import pytest
import scipy.linalg
from helpers import close, disguise, form, gram, sample, seeds, unit
from hypothesis import given, settings

import rnlib


def printed(fit, x, f, w, fitted=True):
    """Prob of (E6), in the raw columns and with plain inverses, and with V for (F2)."""
    X, F = np.c_[np.ones(len(x)), x], np.c_[np.ones(len(x)), f]
    left, right = X @ np.linalg.inv(gram(X, w)), F @ np.linalg.inv(gram(F, w))
    cross = gram(X, w, F)
    if fitted:
        psi = fit.vector.attributes.psi(x)
        phi = F @ np.linalg.lstsq(gram(psi, w, F), fit.vector.cross)[0]
        on_x = psi @ fit.operator @ gram(psi, w, X)  # U applied to each raw column, (E7)
        on_f = phi @ fit.label_operator.T @ gram(phi, w, F)
        cross = gram(on_x, w, on_f)
    return form(left, cross, right) ** 2 / np.sum(left * X, 1) / np.sum(right * F, 1)


@pytest.mark.parametrize("two_sided", [False, True])
def test_every_answer_against_the_raw_formula(two_sided):
    x, f, w = sample(3)
    f = np.c_[f, f**2 + x[:, 1]]
    fit = rnlib.fit_projective(x, f, w, two_sided=two_sided, starts=4)
    chance, control = printed(fit, x, f, w), printed(fit, x, f, w, fitted=False)
    close(fit.probability(f, x), chance)
    close(fit.probability(f, x, fitted=False), control)
    close([fit.fidelity, fit.history[-1]], w @ chance)
    close([fit.error, fit.control_error], [w @ (1 - chance), w @ (1 - control)])
    assert fit.error < fit.control_error


def test_both_maxima_against_a_scan_of_all_angles():
    x, f = np.array([0, 1, 2, 3, 9]), np.array([0, 0, 1, 1, 1])
    Psi, Phi = (np.linalg.qr(np.c_[np.ones(5), v])[0] for v in (x, f))
    z = np.exp(1j * np.linspace(0, np.pi, 400))
    turns = np.moveaxis([[z.real, -z.imag], [z.imag, z.real]], -1, 0)
    turns = np.r_[turns, turns * [1, -1]]  # with the reflections
    moved, targets = unit(Psi) @ turns, unit(Phi) @ turns @ Phi.T @ Psi
    scores = np.sum((moved.swapaxes(0, 1) @ targets.transpose(1, 2, 0)) ** 2, axis=0)
    one, two = (rnlib.fit_projective(x, f, two_sided=side, starts=4) for side in (False, True))
    close([one.fidelity, two.fidelity], [scores[:, 0].max(), scores.max()], 1e-4)
    close(two.upper_bound, np.sum(targets**2, axis=(1, 2)).max(), 1e-4)
    assert scores[:, 0].max() <= one.upper_bound and not two.proved


def test_contributing_functions_are_g5():
    x, f, w = sample(4)
    fit = rnlib.fit_projective(x, f, w, starts=4)
    psi, found = fit.vector.attributes.psi(x), fit.contributing(x)
    expected = psi @ fit.operator.T @ scipy.linalg.orth(gram(psi, w, np.c_[f * 0 + 1, f]))
    close(found @ found.T, expected @ expected.T)


@pytest.mark.parametrize("options", [{}, {"two_sided": True}, {"rank": 1}, {"rank": 2}])
def test_a_proved_operator_is_orthogonal(options):
    x = np.array(list(itertools.product([0, 1], repeat=3)))
    proved = 0
    # A label inside x, one that x cannot see (C loses rank), and one with m > n.
    for f in (x[:, 0], x.sum(axis=1) % 2, np.eye(8)):
        fit = rnlib.fit_projective(x, f, starts=2, **options)
        for matrix in (fit.operator, fit.label_operator):
            close(matrix @ matrix.T, np.eye(len(matrix)))
        close(fit.probability(f, x).sum(), fit.fidelity)
        assert fit.proved == (fit.upper_bound - fit.fidelity < 1e-8)
        proved += fit.proved
    assert proved


def test_a_fit_cut_short_is_orthogonal_and_not_proved():
    x, f, w = sample(5)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = rnlib.fit_projective(x, f, w, label_degree=2, two_sided=True, starts=1, iterations=1)
    assert not fit.proved and not fit.converged
    for matrix in (fit.operator, fit.label_operator):
        close(matrix @ matrix.T, np.eye(len(matrix)))


def test_rotating_f_instead_has_the_same_control():
    x, f, w = sample(6)
    forth, back = (rnlib.fit_projective(*pair, w, starts=4) for pair in ((x, f), (f, x)))
    close(back.probability(x, f, fitted=False), forth.probability(f, x, fitted=False))
    assert back.operator.shape == (2, 2) and back.error < back.control_error


@pytest.mark.parametrize(("columns", "label_degree"), [(3, 1), (1, 3)])
def test_probabilities_add_up_and_obey_g3(columns, label_degree):
    x, f, w = sample(0, columns=columns)
    fit = rnlib.fit_projective(x, f, w, label_degree=label_degree)
    close(fit.operator @ fit.operator.T, np.eye(columns + 1))
    close(w @ fit.probability(f, x), w.sum() - fit.error)
    assert (fit.probability(f[::-1], x) <= fit.vector.recoverable(f[::-1]) + 1e-12).all()
    assert fit.fidelity <= fit.upper_bound <= w.sum() - fit.vector.error + 1e-9
    close(gram(fit.contributing(x), w), np.eye(2))


def test_alternation_only_gains():
    x, f, w = sample(1)
    one, two = (rnlib.fit_projective(x, f, w, 1, 2, two_sided) for two_sided in (False, True))
    close(two.history[0], one.fidelity)
    close(w @ two.probability(f, x), two.fidelity)
    assert two.converged and np.diff(two.history).min() > -1e-11 and two.fidelity > one.fidelity


def test_label_in_the_span_needs_the_reduced_space():
    x = sample(2)[0]
    f = x @ [1, 2, 3]
    full = rnlib.fit_projective(x, f)
    assert full.error > 20
    reduced = rnlib.fit_projective(x, f, rank=2)
    close([reduced.error, reduced.control_error], 0)
    close(reduced.operator, np.eye(2))
    christoffel = [rnlib.fit_christoffel(v).evaluate(v).christoffel for v in (x, f)]
    close(full.probability(f, x, fitted=False), christoffel[0] / christoffel[1])
    close(reduced.probability(np.array([6, -1]), [[1, 1, 1], [-1, 0, 0]]), 1)
    close(rnlib.fit_projective(x, f, rank=4).error, full.error)
    close(np.linalg.lstsq(np.c_[f * 0 + 1, f], full.vector.subspace(x, 2))[1], 0)


@settings(max_examples=5)
@given(seeds)
def test_gauge_and_weights(seed):
    x, f, _ = sample(seed)
    counts = np.random.default_rng(seed).integers(0, 3, len(x))
    y = disguise(x, seed)
    a = rnlib.fit_projective(y, np.c_[f, 5 - f], counts)
    b = rnlib.fit_projective(x.repeat(counts, 0), f.repeat(counts))
    close(a.probability(np.c_[f, 5 - f], y), b.probability(f, x))
