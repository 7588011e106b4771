"""The docs' names are real, their examples run, and generated pages are current."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil

import nbformat
import pytest
from helpers import ROOT

import rnlib
from rnlib.book import claims
from rnlib.cli import main

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "dataexamples" / "README.md", *sorted(DOCS.glob("*.md"))]
LAST_EQUATIONS = dict(zip(["", *"ABCDEFGHI"], [133, 9, 16, 3, 11, 14, 4, 15, 4, 11], strict=True))


def rows(page):
    lines = (DOCS / page).read_text(encoding="utf-8").splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return [row for row in cells if row and row[0] != "---"]


def equations(text):
    """Return the numbers that "(3)", "(A1)-(A9)" and so on stand for."""
    found = re.findall(r"\(([A-I]?)(\d+)[a-g]?\)(?:-\([A-I]?(\d+)\))?", text)
    return [f"{part}{k}" for part, a, b in found for k in range(int(a), int(b or a) + 1)]


@pytest.fixture(scope="module")
def names():
    modules = [m.name for m in pkgutil.walk_packages(rnlib.__path__, "rnlib.")]
    found = {}
    for module in map(importlib.import_module, [m for m in modules if "__main__" not in m]):
        found |= {k: v for k, v in vars(module).items() if inspect.isclass(v)}
    return found | vars(rnlib)


def has(owner, name):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return hasattr(owner, name) or name in [field.name for field in fields]


def test_the_map_covers_the_paper_with_real_names(names):
    table = [row for row in rows("equations.md") if len(row) == 5][1:]
    every = [f"{part}{k + 1}" for part, last in LAST_EQUATIONS.items() for k in range(last)]
    assert [number for row in table for number in equations(row[1])] == every
    assert len({row[0] for row in table}) == 28
    assert sum(row[0].startswith("Fig.") for row in rows("equations.md")) == 4
    for _, numbers, _, chapter, code in table:
        notebook = nbformat.read(DOCS / re.search(r"\((.*)\)", chapter)[1], 4)
        prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
        text = " ".join(prose + [claim.place for claim in claims.stored(notebook)])
        tagged = {n for tag in re.findall(r"tag\{(.*?)\}", text) for n in tag.split(", ")}
        cited = tagged | set(equations(re.sub(r"\) to \(", ")-(", text)))
        assert set(equations(numbers)) <= cited, chapter
        for name in re.findall("`(.*?)`", code):
            owner, _, member = name.partition(".")
            assert owner in names and (not member or has(names[owner], member)), name


def test_the_interface_page_matches_the_code(names):
    described = set()
    for call, result in rows("interface.md"):
        if found := re.fullmatch(r"`([\w.]+)\((.*)\)`", call):
            owner, _, member = found[1].partition(".")
            function = getattr(names[owner], member) if member else names[owner]
            taken = [name for name in inspect.signature(function).parameters if name != "self"]
            assert taken == found[2].split(", ")
            kind = re.match(r"`(\w+)`:", result)
            described |= {owner, kind and kind[1]}
            assert all(has(names[kind[1]], name) for name in re.findall(r"`\.(\w+)`", result))
    assert described >= set(rnlib.__all__)


@pytest.mark.parametrize("page", ["README.md", "docs/interface.md", "docs/architecture.md"])
def test_python_examples(page):
    failed, tried = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert tried and not failed


def test_command_examples_and_flags(in_scratch, capsys):
    text = (DOCS / "command-line.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "dataexamples", "dataexamples")
    commands = re.findall(r"(?m)^rnlib (.*)", text.replace("\\\n", ""))
    assert len(commands) == 3
    for command in commands:
        assert main(shlex.split(command)) == 0
    for command in ("rn", "reproduce"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = set(re.findall(r"--\w+", capsys.readouterr().out)) - {"--help", "--parameter"}
    assert flags == set(re.findall(r"--\w+", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https:)(.*?)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_claims_page_is_current():
    page = runpy.run_path(str(DOCS / "build.py"))["claims_page"]()
    assert (DOCS / "claims.md").read_text(encoding="utf-8") == page, "run make refresh"


def test_html_pages_link_to_each_other(tmp_path):
    runpy.run_path(str(DOCS / "build.py"))["export"](tmp_path)
    pages = {page.name: page.read_text(encoding="utf-8") for page in tmp_path.iterdir()}
    linked = {name for page in pages.values() for name in re.findall(r'href="([\w.]+)"', page)}
    assert linked == set(pages) - {"index.html"}
    assert all("data:image/" in page for page in pages.values())


def test_the_readme_has_the_current_tally():
    tally = re.search(r"\d+ claims: .* corrected", (DOCS / "claims.md").read_text(encoding="utf-8"))
    assert tally[0] in (ROOT / "README.md").read_text(encoding="utf-8")
