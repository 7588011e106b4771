import numpy as np
import pytest
from helpers import close, seeds
from hypothesis import given
from numpy.polynomial import legendre

from rnlib import quadrature

POINTS, WEIGHTS = legendre.leggauss(100)


def test_polynomials_of_the_uniform_measure_are_legendres():
    expected = legendre.legvander(POINTS, 59) * np.sqrt(np.arange(60) + 0.5)
    root = np.sqrt(WEIGHTS)
    close(quadrature.polynomials(POINTS, root, 60), expected * root[:, None])


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-150, 0), (1e150, 0), (1, 1e4)])
@pytest.mark.parametrize("count", [1, 5, 60])
def test_rule_of_the_uniform_measure_is_gauss_legendre(count, scale, offset):
    root = np.sqrt(WEIGHTS)
    nodes, mix = quadrature.gauss(scale * POINTS + offset, root, count)
    expected, weights = legendre.leggauss(count)
    close(1 + (nodes - offset) / scale, 1 + expected)
    close(root @ mix, np.sqrt(weights))


@given(seeds)
def test_moments_are_kept_whatever_the_signs_of_the_roots(seed):
    points, root = np.random.default_rng(seed).normal(size=(2, 12))
    nodes, mix = quadrature.gauss(points, root, 4)
    k = np.arange(8)[:, None]
    close(nodes**k @ (root @ mix) ** 2, points**k @ root**2)
    close(mix * np.sign(root)[:, None], quadrature.gauss(points, abs(root), 4)[1])
