import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import close, same_model, sample

import rnlib


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("degree", [1, 3])
def test_two_worker_processes_give_the_in_memory_answers(client, degree):
    x, f, w = sample(0, 12_000)
    here = os.getpid()

    def away(block):
        assert os.getpid() != here
        return block

    lazy = da.from_array(x, chunks=(2500, 2)).map_blocks(away, meta=x[:0])
    model = rnlib.fit(lazy, da.from_array(f, chunks=7000), w, degree)
    expected = rnlib.fit(x, f, w, degree)
    same_model(model, x, expected, x)
    answer, known = model.evaluate(lazy), expected.evaluate(x)
    for name in ("f_rn", "f_ls", "f_rnw", "christoffel", "coverage", "psi", "conditional_entropy"):
        assert getattr(answer, name).chunks[0] == lazy.chunks[0]
        close(getattr(answer, name).compute(), getattr(known, name))
    close(rnlib.fit_christoffel(lazy, w, degree).nodes, rnlib.fit_christoffel(x, w, degree).nodes)
    assert len(set(client.run(os.getpid).values()) - {here}) == 2


def test_rows_are_never_collected(client, monkeypatch):
    x = da.random.default_rng(0).normal(size=(40_000, 3), chunks=(5000, 3))
    for method in ("__array__", "compute"):
        monkeypatch.setattr(da.Array, method, lambda *_, **__: pytest.fail("rows were collected"))
    model = rnlib.fit(x, x[:, 0] + 2, degree=2)
    miss = abs(model.evaluate(x).f_ls - x[:, 0] - 2).max()
    assert client.compute(miss).result() < 1e-10


def test_flat_integer_and_empty_chunks(client):
    x = np.arange(50)
    lazy = da.from_array(x, chunks=((20, 0, 30),))
    close(
        rnlib.fit(lazy, lazy**2).evaluate(lazy).f_rn.compute(), rnlib.fit(x, x**2).evaluate(x).f_rn
    )


def test_bad_input(client):
    x, f, _ = sample(0)
    x[55, 1] = np.nan
    lazy = da.from_array(x, chunks=20)
    for arguments, cause in (
        ((lazy, f), "NaN at row 55, column 1"),
        ((lazy, f[1:]), "f has 79 rows"),
        ((lazy * 1j, f), "real numbers"),
        ((lazy[lazy[:, 0] > 0], f), "compute_chunk_sizes"),
    ):
        with pytest.raises(ValueError, match=cause):
            rnlib.fit(*arguments)


def test_masked_entries_are_refused(client):
    x, f, _ = sample(0)
    model, masked = rnlib.fit(x, f), da.ma.masked_greater(da.from_array(x, chunks=20), 2)
    for call in (
        lambda: rnlib.fit(masked, f),
        lambda: rnlib.fit(x, masked.min(axis=1) * masked[:, 0]),
        lambda: model.evaluate(masked).f_rn.compute(),
    ):
        with pytest.raises(ValueError, match="masked entries"):
            call()


def test_types_and_classes(client):
    x, f, w = sample(0)
    short = da.from_array(np.c_[x, x.sum(axis=1)].astype("float32"), chunks=30)
    chances = rnlib.fit_classes(short, f.round(), w).probabilities(short.compute())
    close(chances, rnlib.fit_classes(x, f.round(), w).probabilities(x), 1e-5)
    days = np.datetime64("2024-01-01") + np.arange(80)
    same_model(rnlib.fit(da.from_array(days, 30), f), days, rnlib.fit(range(80), f), range(80))


def test_query_planning_works_or_is_refused():
    code = "import dask.array as da, rnlib; print(rnlib.fit(da.arange(9, chunks=3), range(9)))"
    planning = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    done = subprocess.run([sys.executable, "-c", code], env=planning, capture_output=True)
    if b"dask_expr" in done.stderr and b"rnlib" not in done.stderr:
        pytest.skip("this Dask cannot import its own query planning")
    assert b"2 nodes" in done.stdout or b"made under Dask's array query planning" in done.stderr
