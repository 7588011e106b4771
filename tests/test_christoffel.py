import numpy as np
import scipy.linalg
import scipy.stats
from helpers import close, form, gram, monomials, same_model, sample

import rnlib


def test_inverse_christoffel_is_leverage():
    x = sample(0)[0]
    z = monomials(x, 1)
    close(1 / rnlib.fit_christoffel(x).evaluate(x).christoffel, np.diag(z @ np.linalg.pinv(z)))


def test_spectrum_matches_eq_34():
    x, _, w = sample(1)
    z = monomials(x, 2)
    k = 1 / form(z, np.linalg.inv(gram(z, w)))
    model = rnlib.fit_christoffel(x, w, degree=2)
    close(model.nodes, scipy.linalg.eigvalsh(gram(z, w * k), gram(z, w)))
    close(model.nodes.sum(), w.sum())
    close(model.entropy, scipy.stats.entropy(model.nodes))
    close(model.density_matrix(chebyshev=True), np.eye(10) * w.sum() / 10)
    plain = rnlib.fit(x, k, w, degree=2)
    same_model(model, x, plain, x)
    close(model.spectral.residual, plain.residual)


def test_mixed_clusters_match_eqs_43_to_46():
    x, _, w = sample(2)
    model = rnlib.fit_christoffel(x, w, degree=2)
    q = np.vander(model.nodes, 3)
    nodes, alpha = scipy.linalg.eigh(gram(q, model.nodes), gram(q, 1))
    clusters = model.cluster(3)
    density = model.psi(x) ** 2 @ (q @ alpha) ** 2
    close(clusters.nodes, nodes)
    close(clusters.weights, (q @ alpha).sum(0) ** 2)
    close(clusters.density(x), density)
    close(clusters.projections(x), density / density.sum(1, keepdims=True))
