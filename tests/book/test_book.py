"""What every stored chapter must have."""

import re

import nbformat
import pytest

from rnlib.book import claims, runner

BOOK = runner.notebooks()
# The TeX commands that both JupyterLab and GitHub render.
TEX = """
Big Phi alpha approx bar begin beta big binom cdot cdots dagger delta dot dots end epsilon frac
ge int lambda langle le left ln mathbf mathcal mathrm max mid mu omega otimes phi pi psi qquad
rangle rho right sqrt sum tag tau text tilde times to varphi varpi vert widetilde
"""


@pytest.fixture(params=BOOK, ids=lambda path: path.stem)
def path(request):
    return request.param


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def test_shape(path):
    notebook = nbformat.read(path, 4)
    assert re.match(rf"# {int(path.name[:2])}\. .*\n\n\*\*.*\?\*\*", notebook.cells[0].source)
    assert notebook.cells[1].metadata.tags == ["parameters"]
    assert "**Try it.**" in notebook.cells[-2].source
    assert {claim.verdict for claim in claims.stored(notebook)} - {claims.CORRECTED} == {
        "reproduced"
    }
    assert path.stat().st_size < 1_100_000


def test_links(path):
    notebook, at = nbformat.read(path, 4), BOOK.index(path)
    for word, neighbours in (("Previous", BOOK[:at][-1:]), ("Next", BOOK[at + 1 :][:1])):
        linked = re.findall(rf"{word}: \[.*?\]\((.*?)\)", notebook.cells[-1].source)
        assert linked == [neighbour.name for neighbour in neighbours]
    targets = set(re.findall(r"\]\((?!https:)(.*?)\)", prose(notebook)))
    assert all((path.parent / target).exists() for target in targets)
    assert at or targets == {chapter.name for chapter in BOOK[1:]}


def test_formulas_use_portable_tex(path):
    notebook = nbformat.read(path, 4)
    shown = [output.get("data", {}).get("text/markdown", "") for output in outputs(notebook)]
    assert set(re.findall(r"\\([a-zA-Z]+)", "\n".join([prose(notebook), *shown]))) <= set(
        TEX.split()
    )


def test_plots_have_labelled_axes_and_outputs_are_clean(path):
    notebook = nbformat.read(path, 4)
    pictures = [o.data for o in outputs(notebook) if "image" in " ".join(o.get("data", ()))]
    assert pictures
    for picture in pictures:
        panels = re.findall(r"x: (.*); y: (.*)", picture["text/plain"])
        assert all(x for x, _ in panels) and (not panels or panels[0][1]), picture["text/plain"]
    assert not [o for o in outputs(notebook) if o.get("name") == "stderr"]
    assert not re.search(
        r"/(home|Users|tmp|work|root)/",
        prose(notebook) + str([o.get("text") for o in outputs(notebook)]),
    )
