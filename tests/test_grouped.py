import numpy as np
import pytest
import scipy.linalg
from helpers import close, disguise, gram, monomials, same_model, sample, seeds
from hypothesis import given

import rnlib

GROUPS = [[0, 1], [2, 3, 4]]


def krylov(x, f, w, count, at):
    """Span a group's clusters with no eigenproblem: multiply by f and regress, repeatedly."""
    z = monomials(x, 2)
    step = np.linalg.solve(gram(z, w), gram(z, w * f))
    return [monomials(at, 2) @ np.linalg.matrix_power(step, k)[:, 0] for k in range(1, count)]


def test_every_answer_matches_repeated_regression():
    x, f, w = sample(5, columns=5)
    new = sample(6, rows=7, columns=5)[0]

    def basis(at):
        first, second = (krylov(x[:, g], f, w, len(g), at[:, g]) for g in GROUPS)
        return np.column_stack([np.ones(len(at)), *first, *second])

    z = basis(x)
    nodes, alpha = scipy.linalg.eigh(gram(z, w * f), gram(z, w))
    weights, squares = (w @ z @ alpha) ** 2, (basis(new) @ alpha) ** 2
    model = rnlib.fit_grouped(x, f, GROUPS, [2, 3], w, degree=2)
    assert model.groups == ((0, 1), (2, 3, 4))
    assert [len(part.nodes) for part in model.layer] == [2, 3]
    close(model.nodes, nodes)
    close(model.weights, weights)
    close(model.evaluate(new).f_rn, squares @ nodes / squares.sum(1))
    close(model.evaluate(new).f_rnw, squares @ (nodes * weights) / (squares @ weights))
    two, k = model.cluster(2), np.arange(4)[:, None]
    assert len(two.nodes) == 2
    close(two.nodes**k @ two.weights, nodes**k @ weights)


def test_one_group_is_plain_clustering():
    x, f, w = sample(0)
    same_model(rnlib.fit_grouped(x, f, [range(3)], 3, w, 2), x, rnlib.fit(x, f, w, 2).cluster(3), x)


def test_a_group_for_each_column_is_a_plain_fit():
    x, f, w = sample(1)
    same_model(rnlib.fit_grouped(x, f, [[2], [0], [1], [0]], 2, w), x, rnlib.fit(x, f, w), x)


def test_one_cluster_for_each_group_leaves_the_mean():
    x, f, w = sample(2, columns=5)
    close(rnlib.fit_grouped(x, f, GROUPS, 1, w).evaluate(x).f_rn, np.average(f, weights=w))


@given(seeds)
def test_mixing_within_a_group_changes_nothing(seed):
    x, f, w = sample(seed, columns=5)
    y = np.c_[x[:, :2], disguise(x[:, 2:], seed)]
    mixed = rnlib.fit_grouped(y, f, [[0, 1], range(2, y.shape[1])], 2, w)
    same_model(mixed, y, rnlib.fit_grouped(x, f, GROUPS, 2, w), x, 1e-7)


@pytest.mark.parametrize(
    ("groups", "clusters", "message"),
    [
        ([0, 1, 2], 2, "groups must be lists of column indices from 0 to 2"),
        (None, 2, "groups must be lists"),
        ([[0, 1], [2]], 3, r"group \[2\]: 3 clusters were asked for.* at most 2"),
    ],
)
def test_errors_name_the_cause(groups, clusters, message):
    with pytest.raises(ValueError, match=message):
        rnlib.fit_grouped(*sample(0)[:2], groups, clusters)
