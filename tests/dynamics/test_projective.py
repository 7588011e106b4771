import numpy as np
import pytest
from helpers import close, disguise, gram, sample, seeds
from hypothesis import given, settings

import rnlib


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
    close(reduced.error, 0)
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
