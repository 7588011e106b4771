import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from helpers import close, form, gram, monomials, sample
from numpy.polynomial import legendre

import rnlib
from rnlib.book import data


def printed(model):
    return np.c_[model.nodes, model.weights]


def test_runge_table_b10():
    x, f, w = data.runge()
    expected = [
        [0.0553329558917533, 0.737454390130916],
        [0.16285402990411255, 0.701183615381193],
        [0.7025131758981266, 0.5613619944877021],
    ]
    close(printed(rnlib.fit(np.vander(x, 7), f, w).cluster(3)), expected)


def test_cancer_table_b14_and_confusion_b13():
    model = rnlib.fit(*data.cancer())
    expected = [[2.09463398432689, 310.52326905818705], [3.924320437715293, 189.47673094181317]]
    close(printed(model.cluster(2)), expected, 1e-12)
    x, f = data.cancer("test")
    answer = model.evaluate(x)
    for values, counts in ((answer.f_rn, [91, 50, 0, 42]), (answer.f_rnw, [140, 1, 0, 42])):
        assert np.bincount(2 * (f == 4) + (values > model.mean)).tolist() == counts


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("regularization", ["EV", "LIN", "NONE"])
def test_answers_match_the_formulas_with_inverses(degree, regularization):
    x, f, w = sample(1)
    new = sample(2, 9)[0]
    model = rnlib.fit(x, f, w, degree, regularization)
    answer = model.evaluate(new)
    z, y = (monomials(rows, degree, regularization != "NONE") for rows in (x, new))
    inverse = np.linalg.inv(gram(z, w))
    nodes, alpha = scipy.linalg.eigh(gram(z, w * f), gram(z, w))
    weights = (w @ z @ alpha) ** 2
    posterior = weights * (y @ alpha) ** 2 / form(y, inverse)[:, None]
    close(printed(model), np.c_[nodes, weights])
    close(answer.christoffel, 1 / form(y, inverse))
    close(answer.f_rn, form(y @ inverse, gram(z, w * f)) / form(y, inverse))
    close(answer.f_ls, y @ inverse @ (w * f @ z))
    close(answer.posterior, posterior)
    close(answer.coverage, posterior.sum(1))
    close(answer.f_rnw, posterior @ nodes / posterior.sum(1))
    close(model.localized(new, x), z @ inverse @ y.T / np.sqrt(form(y, inverse)))
    close(model.residual, w @ (f - model.evaluate(x).f_ls) ** 2)
    close(model.loadings, gram(x, w, model.psi(x)))
    assert (model.means > 0).all()


def test_entropies_and_variation():
    x, f, w = sample(3)
    model = rnlib.fit(x, f, w, degree=2)
    answer = model.evaluate(x)
    close(model.entropy, scipy.stats.entropy(model.weights))
    shares = scipy.stats.entropy(answer.posterior, axis=1)
    close(answer.conditional_entropy, shares * answer.coverage / w.sum())
    close(model.variation.sum(), w @ (answer.f_ls - np.average(f, weights=w)) ** 2)


def test_label_x_gives_gauss_quadrature():
    x, w = legendre.leggauss(100)
    model = rnlib.fit(x, x, w, degree=39)
    close(printed(model), np.transpose(legendre.leggauss(40)), 1e-12)
    close(printed(model.cluster(25)), np.transpose(legendre.leggauss(25)), 1e-12)


def test_ill_conditioned_nodes_against_fifty_digits():
    x = np.linspace(0, 1, 60)
    z, f = np.vander(x, 10), np.cos(5 * x)
    with mpmath.workdps(50):
        exact = mpmath.matrix(z.tolist())
        basis = exact * mpmath.cholesky(exact.T * exact).T ** -1
        nodes = mpmath.eigsy(basis.T * mpmath.diag(f.tolist()) * basis, eigvals_only=True)
    close(rnlib.fit(z, f).nodes, sorted(map(float, nodes)))


@pytest.mark.parametrize("regularization", ["EV", "LIN", "NONE"])
def test_25_raw_monomials(regularization):
    x, f, w = data.runge()
    safe = rnlib.fit(legendre.legvander(x, 24), f, w)
    raw = rnlib.fit(np.vander(x, 25), f, w, regularization=regularization)
    close(printed(raw), printed(safe), 1e-8)


def test_degree_60_and_all_its_clusters():
    x, f, w = data.runge()
    model = rnlib.fit(x, f, w, degree=60)
    close(printed(model), printed(rnlib.fit(legendre.legvander(x, 60), f, w)))
    assert model.max_clusters == 31  # the even functions
    close(printed(model.cluster(31)), printed(model)[model.weights > 1e-9])


@pytest.mark.parametrize("clusters", [1, 2, 5])
def test_clusters_keep_moments_and_orthogonality(clusters):
    x, f, w = sample(4)
    model = rnlib.fit(x, f, w, degree=2)
    small = model.cluster(clusters)
    powers = np.arange(2 * clusters)[:, None]
    close(small.nodes**powers @ small.weights, model.nodes**powers @ model.weights)
    psi = small.psi(x)
    close(gram(psi, w), np.eye(clusters))
    close(gram(psi, w * f), np.diag(small.nodes))
    close(w @ psi, np.sqrt(small.weights))
    close(small.evaluate(x).f_ls, model.evaluate(x).f_ls if clusters > 1 else model.mean)
    close(model.cluster(7).cluster(clusters).psi(x), psi)


def test_grouped_clusters_equal_two_fits_by_hand():
    x, f, w = sample(5, columns=5)
    groups = [[0, 1], [2, 3, 4]]
    model = rnlib.fit_grouped(x, f, groups, [2, 3], w, degree=2)
    layer = [
        rnlib.fit(x[:, g], f, w, 2).cluster(count).psi(x[:, g])
        for g, count in zip(groups, [2, 3], strict=True)
    ]
    top = rnlib.fit(np.hstack(layer), f, w)
    close(printed(model), printed(top))
    close(model.cluster(2).evaluate(x).f_rn, top.cluster(2).evaluate(np.hstack(layer)).f_rn)


def test_far_points_have_a_finite_limit():
    x, f, w = sample(6)
    answer = rnlib.fit(x, f, w).evaluate([[1e12, 2e12, 0], [1e200, 2e200, 0]])
    close(answer.f_rn[1], answer.f_rn[0])
    close(answer.projections.sum(1), 1)


@pytest.mark.parametrize("x", [np.ones((1, 3)), np.zeros((5, 2)), np.full(5, 7.0)])
def test_no_information_gives_the_mean(x):
    f = np.arange(len(x)) + 1.0
    model = rnlib.fit(x, f, degree=3)
    close(printed(model), [[f.mean(), len(x)]])
    close(model.evaluate(x).f_rn, f.mean())


@pytest.mark.parametrize("rows", [80, 9000])
def test_moments_of_the_label_and_of_the_functions(rows):
    x, f, w = sample(7, rows)
    model, summary = rnlib.fit(x, f, w, degree=3), rnlib.summarize(x, f, w, degree=3)
    answer, mean = model.evaluate(x), np.average(f, weights=w)
    close([model.total, summary.total], w.sum())
    close([model.mean, model.deviation**2], [mean, np.cov(f, aweights=w, ddof=0)])
    close(model.means, w @ answer.psi)
    close(answer.weights, (w @ answer.psi) ** 2)
    close(model.variation, (w * (f - mean) @ answer.psi) ** 2)
    close(answer.states, answer.psi / np.linalg.norm(answer.psi, axis=1, keepdims=True))
    close(answer.projections, answer.psi**2 * answer.christoffel[:, None])
    assert summary.degree == 3 and model.columns is None
