import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from helpers import close, disguise, form, gram, monomials, same_model, sample, seeds
from hypothesis import given

import rnlib

X, _, W = sample(1)
X = X + 1  # so that centring shows
NEW = sample(2, rows=6)[0]


def by_hand(degree=2, constant=True):
    """Return K and psi as functions of rows, and the nodes of (34), by plain inverses."""
    z = monomials(X, degree, constant)

    def christoffel(x):
        return 1 / form(monomials(x, degree, constant), np.linalg.inv(gram(z, W)))

    nodes, alpha = scipy.linalg.eigh(gram(z, W * christoffel(X)), gram(z, W))
    alpha *= np.sign(W @ z @ alpha)
    return christoffel, lambda x: monomials(x, degree, constant) @ alpha, nodes


def test_inverse_christoffel_is_leverage():
    z = monomials(X, 1)
    close(1 / rnlib.fit_christoffel(X).evaluate(X).christoffel, np.diag(z @ np.linalg.pinv(z)))


def test_spectrum_matches_eqs_34_to_41():
    christoffel, psi, nodes = by_hand()
    model = rnlib.fit_christoffel(X, W, degree=2)
    close(model.nodes, nodes)
    close(model.nodes.sum(), W.sum())
    close(model.psi(NEW), psi(NEW))
    close(model.weights, (W @ psi(X)) ** 2)
    close(model.entropy, scipy.stats.entropy(nodes))
    rho, flat = gram(psi(X), W * christoffel(X)), np.eye(10) * W.sum() / 10
    close(model.density_matrix(), rho)
    close(model.density_matrix(chebyshev=True), flat)
    close(model.variation, np.diag((rho - flat) @ (rho - flat)))
    close(model.evaluate(NEW).christoffel, christoffel(NEW))
    assert model.max_clusters == 10


def test_it_is_an_ordinary_model_of_the_label_k():
    model, plain = rnlib.fit_christoffel(X, W, 2), rnlib.fit(X, by_hand()[0](X), W, 2)
    same_model(model, NEW, plain, NEW)
    for name in ("mean", "deviation", "residual"):
        close(getattr(model.spectral, name), getattr(plain, name))


def test_mixed_clusters_match_eqs_43_to_46():
    _, psi, spectrum = by_hand()
    q = np.vander(spectrum, 3)
    nodes, alpha = scipy.linalg.eigh(gram(q, spectrum), gram(q, 1))
    density = psi(NEW) ** 2 @ (q @ alpha) ** 2
    clusters = rnlib.fit_christoffel(X, W, degree=2).cluster(3)
    close(clusters.nodes, nodes)
    close(clusters.weights, (q @ alpha).sum(0) ** 2)
    close(clusters.mixture, (q @ alpha) ** 2)
    close(clusters.density(NEW), density)
    close(clusters.projections(NEW), density / density.sum(1, keepdims=True))


@pytest.mark.parametrize(("degree", "constant"), [(2, True), (1, False)])
def test_low_rank_matches_eqs_111_to_114(degree, constant):
    christoffel, psi, nodes = by_hand(degree, constant)
    low = rnlib.fit_christoffel(X, W, degree, "EV" if constant else "NONE").low_rank(2)
    phi, new = psi(X)[:, -2:], psi(NEW)[:, -2:]
    centre = np.average(X, axis=0, weights=W) * constant
    slopes = np.linalg.lstsq(phi * np.sqrt(W)[:, None], (X - centre) * np.sqrt(W)[:, None])[0]
    close(low.nodes, nodes[-2:])
    close(low.transform(NEW), new)
    close(low.loadings, slopes.T)
    close(low.reconstruct(NEW), new @ slopes + centre)
    close(low.captured(NEW), christoffel(NEW) * np.sum(new**2, axis=1))
    close(low.error, W @ (1 - christoffel(X) * np.sum(phi**2, axis=1)))


def test_groups_of_equal_size_are_tied():
    """With indicators as attributes, the nodes are the groups' sizes."""
    model = rnlib.fit_christoffel(np.repeat(np.eye(4), [5, 2, 5, 9], axis=0))
    close(model.nodes, [2, 5, 5, 9])
    assert model.max_clusters == 3
    matrix = np.arange(1.0, 17).reshape(4, 4)
    close(model.diagonal_part(matrix), scipy.linalg.block_diag(1, matrix[1:3, 1:3], 16))
    clusters = model.cluster(3)
    close(clusters.weights, [1, 2, 1])
    close(clusters.projections(np.eye(4)), np.eye(3)[[1, 0, 1, 2]])
    with pytest.raises(ValueError, match="at most 3"):
        model.cluster(4)


@given(seeds)
def test_units_and_redundant_columns_change_no_cluster(seed):
    x, _, w = sample(seed)
    y = disguise(x, seed)
    a, b = (rnlib.fit_christoffel(rows, w, 2).cluster(3).density(rows) for rows in (x, y))
    close(a, b, 1e-7)
