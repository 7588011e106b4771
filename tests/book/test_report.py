"""Chapter 19 on users' files, and how models show users' text."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import sample

import rnlib
from rnlib.book import dataset
from rnlib.cli import main

pytestmark = pytest.mark.usefixtures("in_scratch")
HOSTILE = "<img src=x> $a|b"


@pytest.fixture
def frame():
    x, f, _ = sample(0, 60)
    colour = np.array(["red", "green", "blue"])[np.arange(60) % 3]
    kind = np.where(f > 1, "=high", "low, so")
    frame = pd.DataFrame({"id": [f"r{k}" for k in range(60)], HOSTILE: x[:, 0], "colour": colour})
    frame = frame.assign(size=x[:, 1] + 4 * (colour == "red"), kind=kind)
    frame.to_csv("my data.csv", sep=";", decimal=",", index=False)
    return frame


def test_columns_by_name_or_index_and_nominal_ones(frame):
    rows = dataset.load("my data.csv", "size", "kind")
    assert np.array_equal(rows.f, frame["size"]) and rows.lines[0] == 2
    assert np.array_equal(
        rows.x, np.c_[frame[HOSTILE], frame.colour == "green", frame.colour == "red"]
    )
    assert "left out" in rows.roles[0][1] and "(-p decimal)" in rows.notes[-1]
    for target in (4, -1, "KIND"):
        assert list(dataset.load("my data.csv", target).f) == list(frame.kind)


@pytest.mark.parametrize("target", ["size", "kind", None])
def test_report(frame, target):
    options = ["-p", "data", "my data.csv", "-p", "target", str(target)]
    assert main(["reproduce", "19", *options]) == 0
    with open("results/custom/my data.csv.predictions.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["line"]) for row in rows] == list(range(2, 62))
    loaded = dataset.load("my data.csv", target)
    k = rnlib.fit_christoffel(loaded.x).evaluate(loaded.x).christoffel
    np.testing.assert_allclose([float(row["Christoffel"]) for row in rows], k)
    if target == "kind":
        assert {row["observed"] for row in rows} == {"'=high", "low, so"}
    assert "<img" not in Path("results/custom/notebooks/19_your_data.ipynb").read_text()


def test_a_bad_file_gets_one_message(frame, capsys):
    with open("my data.csv", "a") as file:
        file.write("r;?;red;1;low, so\n")
    assert main(["reproduce", "19", "-p", "data", "my data.csv"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "line 62, column 1" in message and "-p drop_incomplete_rows true" in message
    rows = dataset.load("my data.csv", drop_incomplete_rows=True)
    assert len(rows.x) == 60 and "incomplete rows skipped: 1" in rows.notes


@pytest.mark.parametrize(
    ("target", "cause"), [("mass", "the columns are 0 'id'"), ("id", "60 diff")]
)
def test_bad_targets(frame, target, cause):
    with pytest.raises(ValueError, match=cause):
        dataset.load("my data.csv", target)


def test_models_show_as_small_escaped_tables(frame):
    x = frame[[HOSTILE, "size"]]
    model = rnlib.fit(x, frame["size"] ** 2, degree=6)
    html = model._repr_html_()
    assert "&lt;img" in html and "<img" not in html and html.count("<tr>") == 14
    assert f"{model.nodes[-1]:.6g}" in html
    assert "&lt;b&gt;" in rnlib.fit_classes(x, ["<b>", "c"] * 30)._repr_html_()
    assert "proved: True" in repr(rnlib.fit_unitary(np.eye(2), np.eye(2)))


def test_switches_missing_text_and_stated_categories(frame):
    frame.assign(kind=["NA", *frame.kind[1:]], doors=[2, 3, 4, "5more"] * 15).to_csv("r.csv")
    with pytest.raises(ValueError, match="'5more' is not a number; -p nominal"):
        dataset.load("r.csv", "kind")
    for switch, cause in (("no", r"line 2, .* missing \('NA'\)"), ("maybe", "one of yes, no")):
        with pytest.raises(ValueError, match=cause):
            dataset.load("r.csv", "kind", nominal="doors", drop_incomplete_rows=switch)
    rows = dataset.load("r.csv", "kind", 0, "doors", drop_incomplete_rows="yes", header=True)
    assert rows.x.shape == (59, 7) and len(set(rows.f)) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [("-p clusters 99", "supports at most 14"), ("-p ignore 1 -p ignore 2", "given twice")],
)
def test_bad_parameters_get_one_message(options, cause, capsys):
    assert main(["reproduce", "19", *options.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
