import tracemalloc
from dataclasses import astuple

import numpy as np
import pytest
import scipy.linalg
from helpers import close, disguise, form, gram, monomials, sample, seeds, unit
from hypothesis import given
from numpy.linalg import inv
from sklearn.cross_decomposition import CCA

import rnlib


def vector_sample(seed, rows=80):
    x, f, w = sample(seed, rows)
    return x, np.c_[f, x[:, 1] + sample(seed + 1, rows)[1]], w


@pytest.mark.parametrize("rows", [80, 8000])  # one block of rows, and several
def test_predictions_and_frequency_match_eqs_66_to_73(rows):
    x, f, w = vector_sample(0, rows)
    z, g = monomials(x, 2), monomials(f, 1)
    kx, kf = (1 / form(a, inv(gram(a, w))) for a in (z, g))
    dual, dual_k = z @ inv(gram(z, w)), z @ inv(gram(z, w * kx))
    nodes, alpha = scipy.linalg.eigh(gram(z, w * kx), gram(z, w))
    psi = z @ alpha
    ratios, beta = scipy.linalg.eigh(gram(z, w * kf), gram(z, w * kx))
    model = rnlib.fit_vector(x, f, w, degree=2)
    answer = model.evaluate(x)
    for j in range(2):
        close(answer.f_rn[:, j], kx * form(dual, gram(z, w * f[:, j])))
        close(answer.f_rnw[:, j], psi**2 @ (nodes * (w * f[:, j] @ psi**2)) / (psi**2 @ nodes))
        close(answer.f_rnk[:, j], form(dual_k, gram(z, w * kx * f[:, j])) / np.sum(dual_k * z, 1))
    close(answer.christoffel, kx)
    close(model.attributes.nodes, nodes)
    close(answer.f_ls, dual @ gram(z, w, f))
    close(model.frequency_spectrum, ratios)
    close(answer.frequency, form(dual, gram(z, w * kf)) / form(dual, gram(z, w * kx)))
    close(answer.frequency_spectral, (z @ beta) ** 2 @ ratios / np.sum((z @ beta) ** 2, 1))


@pytest.mark.parametrize("label_degree", [1, 2])
def test_errors_match_eqs_76_to_106(label_degree):
    x, f, w = vector_sample(1)
    z, g = monomials(x, 1), monomials(f, label_degree)
    ix, i_f, cross = inv(gram(z, w)), inv(gram(g, w)), gram(z, w, g)
    model = rnlib.fit_vector(x, f, w, label_degree=label_degree)
    close(model.correlations, scipy.linalg.eigvalsh(cross.T @ ix @ cross, gram(g, w)))
    close(model.error_rank, len(i_f) - np.trace(cross.T @ ix @ cross @ i_f))
    varpi = form(g @ i_f @ cross.T, ix) / form(g, i_f)
    close(model.recoverable(f), varpi)
    close([model.error, w.sum() - model.coverage_spectrum.sum()], w @ (1 - varpi))
    b = z @ ix @ cross
    probability = form(b, i_f, g) ** 2 / form(b, i_f) / form(g, i_f)
    close(model.probability(f, x), probability)
    close(model.error_ls, w @ (1 - probability))
    close(model.evaluate(x).coverage, 1 / form(b, i_f))
    overlap = form(g[::-1], i_f, g) ** 2 / form(g, i_f) / form(g[::-1], i_f)
    close(model.error_of(f, f[::-1], w), w @ (1 - overlap))
    near = w * (z @ ix @ z[0] / (z[0] @ ix @ z[0])) ** 2
    expected = near.sum() - 1 / (g[5] @ inv(gram(g, near)) @ g[5])
    close(np.ravel(astuple(model.predictor_error(x[0], f[5]))), [expected, expected / near.sum()])


def test_cross_coverage_and_subspace_match_eqs_81_93_and_g6():
    x, f, w = vector_sample(6)
    z, g = monomials(x, 2), monomials(f, 1)
    model = rnlib.fit_vector(x, f, w, degree=2)
    psi, i_f = model.attributes.psi(x), inv(gram(g, w))
    close(model.cross @ model.cross.T, gram(psi, w, g) @ i_f @ gram(g, w, psi))
    labels = i_f @ gram(g, w / form(g, i_f)) @ i_f  # (92), between two inverses
    close(model.coverage_matrix, gram(psi, w, g) @ labels @ gram(g, w, psi))
    covered, alpha = scipy.linalg.eigh(gram(z, w, g) @ labels @ gram(g, w, z), gram(z, w))
    close(model.coverage_spectrum, covered)
    for rank in (1, 3):
        found, expected = model.subspace(2 * x, rank), monomials(2 * x, 2) @ alpha[:, -rank:]
        close(found, expected * np.sign(np.sum(found * expected, axis=0)))
    with pytest.raises(ValueError, match="has rank 10"):
        model.subspace(x, 11)


@given(seeds)
def test_no_operator_of_eq_90_beats_eq_89(seed):
    x, _, w = sample(seed)
    f = x + 0.1 * sample(seed + 1)[0]  # nearly x, so that the identity comes close to the bound
    z, g = monomials(x, 1), monomials(f, 1)
    psi, phi = (a @ inv(np.linalg.cholesky(gram(a, w))).T for a in (z, g))
    error = w @ (1 - form(unit(psi), gram(psi, w, phi), unit(phi)) ** 2)
    assert error / 10 < rnlib.fit_vector(x, f, w).error <= error


@given(seeds)
def test_eq_105_counts_misclassified_rows(seed):
    x, _, w = sample(seed)
    truth, said = np.arange(80) % 7 % 3, np.random.default_rng(seed).integers(0, 3, 80)
    model = rnlib.fit_vector(x, np.eye(3)[truth], w)
    close(model.error_of(np.eye(3)[truth], np.eye(3)[said], w), w @ (truth != said))


@pytest.mark.parametrize("answer", ["f_rn", "f_rnw"])
def test_eq_78_at_the_mean_is_a_function_of_the_moments(answer):
    x, f, w = sample(7)
    z = monomials(x, 1)
    kx = 1 / form(z, inv(gram(z, w)))
    nodes, alpha = scipy.linalg.eigh(gram(z, w * kx), gram(z, w))
    psi = z @ alpha
    near = w * ((psi @ psi[0]) ** 2 if answer == "f_rn" else psi**2 @ (nodes * psi[0] ** 2))
    second, third, fourth = (
        np.average((f - np.average(f, weights=near)) ** k, weights=near) for k in (2, 3, 4)
    )
    relative = 1 / (fourth / second**2 - third**2 / second**3)
    found = rnlib.fit_vector(x, f, w, label_degree=2).predictor_error(x[0], answer=answer)
    close(found.relative, relative)
    close(found.error, relative * kx[0])


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_extreme_units_and_weights(size):
    x, f, w = vector_sample(9)
    plain, scaled = rnlib.fit_vector(x, f, w), rnlib.fit_vector(x * size, f * size, w * size)
    close(scaled.correlations, plain.correlations)
    close(scaled.evaluate(x * size).f_ls / size, plain.evaluate(x).f_ls)


@pytest.mark.parametrize("thinnest", [1, 1e-6])
def test_least_squares_over_many_blocks_at_any_condition(thinnest):
    x, f, w = sample(10, rows=9000, columns=30)
    turn = np.linalg.qr(x[:30])[0]
    z, mixed = monomials(x, 1), x * np.geomspace(1, thinnest, 30) @ turn
    fitted = z @ np.linalg.solve(gram(z, w), gram(z, w, f))
    model = rnlib.fit_vector(mixed, f, w)
    close(model.evaluate(mixed[:9]).f_ls, fitted[:9])
    close(model.error_ls, model.error_of(f, fitted, w))


def test_the_model_keeps_its_own_rows():
    x, f, w = vector_sample(8)
    expected = rnlib.fit_vector(x, f, w).evaluate(x[:3]).f_rn
    rows, labels, weight = x.copy(), f.copy(), w.copy()
    model = rnlib.fit_vector(rows, labels, weight)
    rows[:], labels[:], weight[:] = 0, 0, 1
    close(model.evaluate(x[:3]).f_rn, expected)


@pytest.mark.parametrize("answer", ["f_rn", "f_rnw"])
def test_eq_77_vanishes_at_the_mean_for_a_linear_label(answer):
    x, f, w = vector_sample(2)
    close(rnlib.fit_vector(x, f, w).predictor_error(x, answer=answer).relative, 0)


def test_correlations_match_scikit_learn():
    x, f, _ = vector_sample(3)
    u, v = CCA(2, tol=1e-20, max_iter=5000).fit_transform(x, f)
    expected = [np.corrcoef(u[:, k], v[:, k])[0, 1] ** 2 for k in (1, 0)]
    close(rnlib.fit_vector(x, f).correlations, [*expected, 1], 1e-7)


def test_a_label_in_the_span_has_no_error():
    x, _, w = sample(4)
    model = rnlib.fit_vector(x, x[:, :2] * 3 + 1, w)
    close([model.error, model.error_ls, model.error_rank], 0)


@given(seeds)
def test_gauge_and_weights(seed):
    x, f, _ = vector_sample(seed)
    counts = np.random.default_rng(seed).integers(0, 3, len(x))
    y, g = disguise(x, seed), disguise(f, seed + 1)
    a = rnlib.fit_vector(y, g, counts, 2, 2)
    b = rnlib.fit_vector(x.repeat(counts, 0), f.repeat(counts, 0), None, 2, 2)
    for name in ("error", "error_ls", "correlations", "coverage_spectrum", "frequency_spectrum"):
        close(getattr(a, name), getattr(b, name))
    close(a.probability(g, y), b.probability(f, x))
    close(a.predictor_error(y[:3]).error, b.predictor_error(x[:3]).error, 1e-7)
    for name in ("f_rn", "f_rnw", "f_rnk", "f_ls"):
        ours, moved = getattr(a.evaluate(y), name), disguise(getattr(b.evaluate(x), name), seed + 1)
        close(ours[:, :2] / moved[:, :2], 1)


@given(seeds)
def test_eq_68_with_tied_nodes(seed):
    x = np.tile(np.eye(4), (5, 1))
    y = disguise(x, seed)
    close(rnlib.fit_vector(y, x).evaluate(y).f_rnw, x)


def test_memory_grows_with_rows_not_their_square():
    x, f, w = sample(5, rows=4000)
    tracemalloc.start()
    rnlib.fit_vector(x, f, w).evaluate(x)
    rnlib.fit_joint(x, f, w).mean(x[:1000])
    rnlib.identify(x, rank=2).velocity(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 20
