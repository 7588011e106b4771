import numpy as np
import pytest
import scipy.linalg
from helpers import close, disguise, gram, sample, seeds
from hypothesis import given

import rnlib


@given(seeds)
def test_no_subspace_beats_eq_114(seed):
    x, _, w = sample(seed)
    model = rnlib.fit_christoffel(x, w, degree=2)
    low = model.low_rank(4)
    close(low.error, w @ (1 - low.captured(x)))
    other = np.linalg.qr(np.random.default_rng(seed).normal(size=(10, 4)))[0]
    assert w @ (1 - np.sum((model.evaluate(x).states @ other) ** 2, axis=1)) > low.error


def test_reconstruction_is_eq_113():
    x, _, w = sample(0)
    low = rnlib.fit_christoffel(x + 1, w, regularization="NONE").low_rank(2)
    phi = low.transform(x + 1)
    close(low.reconstruct(x + 1), phi @ gram(phi, w, x + 1))
    close(rnlib.fit_christoffel(x, w).low_rank(4).reconstruct(x), x)


@given(seeds)
def test_gauge(seed):
    x, _, w = sample(seed)
    y = disguise(x, seed)
    a, b = (rnlib.fit_christoffel(rows, w).low_rank(2).reconstruct(rows) for rows in (y, x))
    close(a[:, :3] / disguise(b, seed)[:, :3], 1)
    for rank in (None, 3):
        a, b = (r + rnlib.identify(r, 1, w, 2, rank).velocity(r) for r in (y, x))
        close(a[:, :3] / disguise(b, seed)[:, :3], 1)


def test_bad_or_ambiguous_rank():
    model = rnlib.fit_christoffel(np.eye(4))
    with pytest.raises(ValueError, match="has rank 4"):
        model.low_rank(5)
    with pytest.warns(RuntimeWarning, match="not unique"):
        model.low_rank(2)


def test_oscillator_from_two_trajectories():
    a = np.array([[0, 1], [-4, -0.3]])
    times = np.arange(100) * 0.05
    x = np.array([scipy.linalg.expm(a * t) @ start for start in np.eye(2) for t in times])
    for rank in (None, 3):
        system = rnlib.identify(x, 0.05, np.arange(200) != 99, rank=rank)
        close(scipy.linalg.logm(np.eye(2) + 0.05 * system.matrix) / 0.05, a)


def test_henon_map_through_products():
    x = [(0.1, 0.1)]
    for _ in range(300):
        x.append((1 - 1.4 * x[-1][0] ** 2 + x[-1][1], 0.3 * x[-1][0]))
    system = rnlib.identify(x, degree=2)
    assert system.terms.tolist() == [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    close(system.coefficients, [[1, -1, 1, -1.4, 0, 0], [0, 0.3, -1, 0, 0, 0]])
    with pytest.raises(ValueError, match="step must be"):
        rnlib.identify(x, 0)
