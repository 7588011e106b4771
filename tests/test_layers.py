"""Imports run one way between the package's folders."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

MAY_IMPORT = {
    "basis": set(),
    "tables": set(),
    "paper": {"basis"},
    "program": {"basis", "paper", "tables"},
    "book": {"basis", "paper", "tables"},
    "cli": {"basis", "paper", "tables", "program", "book"},
}
MODULES = [path.relative_to(ROOT) for path in sorted((ROOT / "rnlib").rglob("[!_]*.py"))]


def layer(module):
    name = [*module.split("."), ""][1]
    return name if name in MAY_IMPORT else "paper"


@pytest.mark.parametrize("own", MAY_IMPORT)
def test_imports_run_one_way(own):
    paths = [path for path in MODULES if layer(".".join(path.with_suffix("").parts)) == own]
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name(
                    "." * node.level + (node.module or ""), ".".join(path.parts[:-1])
                )
                used = {layer(f"{source}.{name.name}") for name in node.names}
                assert used <= {own, *MAY_IMPORT[own]}, (path, source)
