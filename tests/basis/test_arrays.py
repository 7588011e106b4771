"""Arrays as they come: short floats, dates, and data frames with holes."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import close, same_model, sample

import rnlib

DAYS = np.datetime64("2024-01-01") + np.arange(80) ** 2 % 365
X, F, W = sample(0)


def shares(rows, kind):
    parts = np.exp(sample(0, rows)[0]).astype(kind)
    return parts / parts.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("rows", [200, 70_000])
@pytest.mark.parametrize("kind", ["float16", "float32", "float64"])
def test_rounding_is_no_attribute(kind, rows):
    x, f = shares(rows, kind), sample(0, rows)[1]
    assert len(rnlib.fit(x, f).nodes) == 3
    model, expected = rnlib.fit(x, f, degree=2), rnlib.fit(x[:, :2].astype(float), f, degree=2)
    close(model.nodes, expected.nodes, max(30 * np.finfo(kind).eps, 1e-12))


@pytest.mark.parametrize("wrap", [list, pd.DataFrame, pl.DataFrame])
def test_every_way_in_keeps_the_precision(wrap):
    x = shares(2100, "float32")
    f = x[:, 0].astype(float) ** 3
    chunks = [(wrap(x[k::3]), f[k::3]) for k in range(3)]
    models = rnlib.fit_chunks(chunks, 2), rnlib.fit_christoffel(wrap(x), degree=2)
    models += rnlib.fit_classes(wrap(x), f > 0.1, degree=2).models
    assert [len(model.nodes) for model in models] == [6] * 3


def test_each_column_has_its_own_precision():
    latitude = (40.7 + X[:, 0] / 1000).astype("float32")
    frame = pd.DataFrame({"a": latitude, "b": X[:, 1], "c": X[:, 1] + X[:, 2] / 1e10})
    assert len(rnlib.fit(frame, F).nodes) == 4


@pytest.mark.parametrize(
    "form",
    [
        lambda days: days,
        lambda days: days.astype("M8[s]"),
        lambda days: days.astype("M8[ns]"),
        lambda days: days.tolist(),
        lambda days: days.astype("M8[s]").tolist(),
        lambda days: pd.Series(days).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        pl.Series,
        lambda days: days - np.datetime64(0, "ms"),
        lambda days: (days - np.datetime64(0, "D")).tolist(),
    ],
)
def test_dates_and_durations_mean_the_same_in_any_form(form):
    model, numbered = rnlib.fit(DAYS.astype("M8[us]"), F, degree=2), DAYS.astype(int)
    same_model(model, form(DAYS), rnlib.fit(numbered, F, degree=2), numbered)


def test_months_and_dates_as_labels():
    months = np.datetime64("2020-01") + np.arange(80)
    model = rnlib.fit(months, F)
    same_model(model, months, model, months.astype("M8[s]"))
    close(rnlib.fit(X, DAYS).nodes, rnlib.fit(X, DAYS.astype(int) * 86_400).nodes)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_dates_and_numbers(frame):
    early, late = (frame({"a": X[:, 0], "day": DAYS.astype(f"M8[{u}]")}) for u in ("ms", "ns"))
    plain = np.c_[X[:, 0], DAYS.astype(int)]
    same_model(rnlib.fit(early, F), late, rnlib.fit(plain, F), plain)


@pytest.mark.parametrize(
    ("frame", "column", "cause"),
    [
        (pd.DataFrame, pd.array([1, 2, None], "Int64"), "NaN|<NA>"),
        (pd.DataFrame, pd.array([True, False, None], "boolean"), "<NA>"),
        (pd.DataFrame, [1.5, 2, pd.NA], "<NA>"),
        (pd.DataFrame, [1.5, 2, np.nan], "NaN"),
        (pd.DataFrame, [1.5, 2, "high"], "the text 'high'"),
        (pd.DataFrame, pd.to_datetime(["2024-01-01", "2024-01-02", None]), "NaN"),
        (pl.DataFrame, [1, 2, None], "NaN"),
        (pl.DataFrame, ["1", "2", "high"], "the text 'high'"),
        (pl.DataFrame, [datetime.date(2024, 1, 1)] * 2 + [None], "NaN"),
    ],
)
def test_a_hole_in_a_frame_is_named(frame, column, cause):
    holed, whole = frame({"a": X[:3, 0], "b": column}), frame({"a": X[:3, 0], "b": X[:3, 1]})
    for call in (lambda: rnlib.fit(holed, F[:3]), lambda: rnlib.fit(whole, F[:3]).evaluate(holed)):
        with pytest.raises(ValueError, match=f"({cause}) at row 2, column 'b'"):
            call()
