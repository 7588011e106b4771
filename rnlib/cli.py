"""The `rnlib` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .program.arguments import add_command as _add_rn


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 if a notebook failed, or 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="rnlib", description="The Radon-Nikodym spectral approach of arXiv:1906.00460."
    )
    parser.add_argument("--version", action="version", version=version("rnlib"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_reproduce(commands)
    _add_rn(commands)
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"rnlib: {text}", file=sys.stderr)
            return int(arguments.run(arguments) or 0)
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        print(f"rnlib: error: out of memory{cause}; try a lower degree", file=sys.stderr)
        return 2
    except (ValueError, OSError) as error:
        print(f"rnlib: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rnlib: interrupted", file=sys.stderr)
        return 130


def _add_reproduce(commands: Any) -> None:
    summary = "run the notebooks, check the paper's claims and regenerate its figures"
    parser = commands.add_parser("reproduce", help=summary, description=summary)
    parser.set_defaults(run=_reproduce)
    parser.add_argument(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a number, a name, or 'all' (default: 00-18, the paper)",
    )
    parser.add_argument(
        "--out", type=Path, default="results", metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--figures", type=Path, metavar="DIR", help="for the paper's figures (default: OUT/figures)"
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; all results then go to OUT/custom",
    )


def _reproduce(arguments: argparse.Namespace) -> int:
    from .book import runner  # papermill is slow to import

    parameters = {name: _typed(value) for name, value in arguments.parameter}
    if len(parameters) < len(arguments.parameter):
        raise ValueError("a parameter is given twice; to list several columns, use commas")
    try:
        runner.reproduce(arguments.notebooks, arguments.out, parameters, arguments.figures)
    except runner.NotebookFailed as error:
        print(f"rnlib: {error}", file=sys.stderr)
        return 1
    return 0


def _typed(text: str) -> Any:
    """Read a parameter's value as True, False, None, a number, or else text."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
