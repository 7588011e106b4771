"""Sums in a self-made basis give the answers of a careful factorization, on and off the rows."""

import threading

import numpy as np
import pytest
from helpers import close, same_model, sample

import rnlib
from rnlib.basis import blocks, gram, products, quick
from rnlib.basis.blocks import Rows
from rnlib.basis.digest import of_rows
from rnlib.spectral import solve


def rare(x):
    """Two categories that the sample of rows misses."""
    group = np.zeros(len(x), int)
    group[np.setdiff1d(range(99), gram.sample(len(x), 1))[:3]] = 1, 2, 2
    return np.c_[x[:, :2], np.eye(3)[group]]


TABLES = {
    "dummies": lambda x: np.c_[x[:, :2], np.eye(4)[x.argmax(axis=1)], x[:, 0], 0 * x[:, 0]],
    "rare": rare,
    "correlated": lambda x: x * [1, 1e-2, 1e-4, 1e-5] @ np.linalg.qr(x[:4])[0],
    "skewed": np.exp,
    "circle": lambda x: np.c_[np.cos(x[:, 0]), np.sin(x[:, 0]), x[:, 1:3]],
    "cross": lambda x: np.c_[x[:, 0] * (x[:, 3] > 1), x[:, 1] * (x[:, 3] < 0), x[:, 2:]],
}


def careful(x, f, w, degree):
    return solve(*of_rows(Rows.of(x, f, w), degree).factored("EV"))


@pytest.fixture
def passes(monkeypatch):
    """Count the sets of sums that are taken."""
    taken, judge = [], gram._judge
    monkeypatch.setattr(gram, "_judge", lambda *given: taken.append(1) or judge(*given))
    return taken


@pytest.mark.parametrize(("rows", "degree"), [(42_000, 1), (9000, 3)])
@pytest.mark.parametrize("table", TABLES)
def test_ordinary_tables(table, rows, degree, passes):
    x, f, w = sample(0, rows, 4)
    x = TABLES[table](x)
    model, expected = rnlib.fit(x, f, w, degree), careful(x, f, w, degree)
    assert model._psi.power == degree and 2 <= len(passes) <= (3 if degree == 1 else 8)
    points = np.r_[x[:99], (x[:99] + x[99:198]) / 2, x[:99] + x.std(axis=0) / 1e3]
    same_model(model, points, expected, points)
    close(model.loadings, expected.loadings, 1e-8)
    assert model._psi.degrees.tolist() == expected._psi.degrees.tolist()
    same_model(rnlib.summarize(x, f, w, degree).fit(), points, expected, points)


def test_a_faint_column_that_the_sample_misses():
    x, f, w = sample(0, 42_000, 4)
    x = rare(x)[:, [0, 1, 3, 4]]
    same_model(rnlib.fit(x * 1e-170, f, w), x[:99] * 1e-170, rnlib.fit(x, f, w), x[:99])
    faint = x * [1, 1, 1, 1e-170]
    same_model(rnlib.fit(faint, f, w), faint[:99], rnlib.fit(x, f, w), x[:99])


def test_tiny_weights_and_labels_keep_their_mean():
    x, f, w = sample(0, 42_000, 4)
    close(rnlib.fit(x, f * 1e-200, w * 1e-200).mean, np.average(f, weights=w) * 1e-200)


def test_a_sample_of_negligible_weight_does_not_set_the_origin():
    x, f, w = sample(0, 42_000, 4)
    x[gram.sample(len(x), 5)], w[gram.sample(len(x), 5)] = 1e12, 1e-40
    same_model(rnlib.fit(x, f, w), x[-9:], careful(x, f, w, 1), x[-9:])


def test_steep_products_are_factored_unless_they_are_too_many(monkeypatch):
    x, f, w = sample(0, 3000, 4)
    x[3, 0] = 3e5
    expected = rnlib.fit(x, f, w, 3)
    assert expected._psi.steps
    monkeypatch.setattr(quick, "WIDEST_TOWER", 30)
    with pytest.warns(RuntimeWarning, match="inexact"):
        model = rnlib.fit(x, f, w, 3)
    close(model.evaluate(x[9:]).f_ls, expected.evaluate(x[9:]).f_ls, 1e-3)


@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_merging_many_functions_adds_no_false_one(kind, monkeypatch):
    x, f, _ = sample(0, 12_000, 9)
    x = np.c_[x[:, 0] > 0, x[:, 1:], x[:, 1] + x[:, 2]].astype(kind)
    expected = rnlib.fit(x, f, degree=3)
    monkeypatch.setattr(quick, "WIDEST_TOWER", 200)
    monkeypatch.setattr("rnlib.basis.moments._most_rows", lambda *_: 1024)
    monkeypatch.setattr("rnlib.basis.moments.HELD", 24_000)
    merged = rnlib.fit(x, f, degree=3)
    assert len(merged.nodes) == 220 - 10  # less b * b times each linear function
    close(merged.nodes, expected.nodes, max(100 * np.finfo(kind).eps, 1e-10))


def test_the_careful_route_goes_by_blocks(monkeypatch):
    x, f, w = sample(0, 5000, 1)
    monkeypatch.setattr("rnlib.basis.moments._most_rows", lambda *_: 5000)
    monkeypatch.setattr("rnlib.basis.moments.HELD", 24_000)
    same_model(rnlib.fit(x, f, w, 10), x, careful(x, f, w, 10), x)


def test_a_tower_past_the_memory_limit_is_refused_before_it_is_built(monkeypatch):
    x, f, _ = sample(0, 6000, 30)
    monkeypatch.setattr(products, "Tower", None)
    with pytest.raises(ValueError, match="4,960 functions .* limit is 3.5 GB"):
        rnlib.fit(x, f, degree=3, regularization="NONE")


def test_each_worker_limits_its_own_blas(monkeypatch):
    class PerThread(threading.local):
        """Like OpenMP: a new thread starts with the default, whatever others have set."""

        threads = 2

        def info(self):
            return [{"num_threads": self.threads}]

        def limit(self, limits):
            self.threads = limits
            return threading.Lock()

    blas = PerThread()
    monkeypatch.setattr(blocks, "_blas", lambda: blas)
    seen = blocks.parallel(lambda _: (blas.threads, threading.get_ident()), range(8))
    assert all(threads == 1 and worker != threading.get_ident() for threads, worker in seen)
