"""Every released name, argument, default, flag and notebook parameter is still there.

`released.json` lists them. To list a new release, run this file in its checkout.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re
from pathlib import Path

import pytest

import rnlib
import rnlib.sklearn
from rnlib.book import runner
from rnlib.cli import main

LIST = Path(__file__).with_name("released.json")
RESULTS = """
ChannelFit ClassModel ConditionalQuadrature GroupedModel ImageInterpolation JointModel LowRank
MixedClusters PredictorError ProjectiveFit Support System UnitaryFit VectorEvaluation VectorModel
"""
BOOK = """
claims.Claims data.cancer data.folder data.picture data.runge data.wine dataset.load heldout.Task
plots.BLUE plots.GREEN plots.GREY plots.OLIVE plots.ROSE plots.SKY plots.WINE plots.curves
plots.literal plots.show plots.slider printed.QUADRATURES shell.Shell states.aligned
states.hidden_moves tables.Markdown tables.escaped tables.table timing.megabytes timing.timed
"""


def arguments(function):
    if not callable(function):
        return []
    found = inspect.signature(function).parameters.values()
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else "")
        + (p.name if p.default is p.empty else f"{p.name}={p.default!r}")
        for p in found
    ]


def members(owner):
    """Yield the public methods, properties and fields that rnlib itself defines."""
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    ours = [base for base in owner.__mro__ if base.__module__.startswith("rnlib")]
    for name in {*(f.name for f in fields), *(name for base in ours for name in vars(base))}:
        if not re.match("_|set_.*_request", name):
            yield name, getattr(owner, name, None)


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return re.findall(r"(?<![\w-])--?[a-z]\w*", text.getvalue())


def surface():
    names = [m.name for m in pkgutil.walk_packages(rnlib.__path__, "rnlib.")]
    modules = {name: importlib.import_module(name) for name in names if "__main__" not in name}
    results = {k: v for m in modules.values() for k, v in vars(m).items() if k in RESULTS.split()}
    public = {name: getattr(m, name) for m in (rnlib, rnlib.sklearn) for name in m.__all__}
    for module, name in (entry.split(".") for entry in BOOK.split()):
        public[f"book.{module}.{name}"] = getattr(modules[f"rnlib.book.{module}"], name)
    found = {}
    for name, value in (public | results).items():
        is_result = name in results or name in rnlib.__all__ and inspect.isclass(value)
        found[name] = [] if is_result else arguments(value)
        for member, method in members(value) if inspect.isclass(value) else ():
            found[f"{name}.{member}"] = arguments(method)
    for command in ([], ["rn"], ["reproduce"]):
        found |= {" ".join(["rnlib", *command, flag]): [] for flag in flags(command)}
    for path in runner.notebooks():
        found |= {f"{path.name} -p {name}": [] for name in runner.parameter_names(path)}
    return found


def accepts(now, released):
    """Say whether every call of the `released` arguments means the same `now`."""
    ordered = [argument for argument in released if argument[0] != "*"]
    added = set(now) - set(released)
    kept = now[: len(ordered)] == ordered and set(released) <= set(now)
    return kept and all("=" in argument for argument in added)


def test_the_released_surface_is_whole():
    now, released = surface(), json.loads(LIST.read_text())
    assert sorted(set(released) - set(now)) == []
    assert [name for name in released if not accepts(now[name], released[name])] == []


@pytest.mark.parametrize("now", [["x"], ["x", "d=2"], ["x", "s=0", "d=1"], ["x", "d=1", "*k"]])
def test_a_break_is_noticed(now):
    assert accepts(["x", "d=1", "s=0"], ["x", "d=1"]) and not accepts(now, ["x", "d=1"])


if __name__ == "__main__":
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(surface().items())]
    LIST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
