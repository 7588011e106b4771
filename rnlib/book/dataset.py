"""A user's file as attributes and a target, for the report of chapter 19."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..basis import checks
from ..basis.checks import Array
from ..basis.products import MAX_FUNCTIONS
from ..program import output
from ..tables import cells
from ..tables.files import replacing
from ..tables.reader import Options, Reader
from ..tables.text import FileError, Record
from .plots import RESULTS

MOST_LEVELS = 50  # of a nominal attribute, and of a class
FEWEST_ROWS = 10


@dataclass(frozen=True, eq=False)
class Dataset:
    """Numbers for the library, and how the file's columns became them."""

    path: Path
    x: Array
    f: Array | None  # numbers, or text for a class
    lines: Array  # where each row stands in the file
    roles: list[tuple[str, str]]  # each column's name and use
    notes: list[str]  # what was assumed or skipped

    def write(self, columns: Mapping[str, Array]) -> str:
        """Write a table of results, row by row, to the results folder. Returns the file's name."""
        target = Path(os.environ.get(RESULTS, "results"), f"{self.path.name}.predictions.csv")
        rows = zip(*(np.asarray(c).tolist() for c in (self.lines, *columns.values())), strict=True)
        text = "".join(
            ",".join(output.cell(str(value)) for value in row) + "\n"
            for row in (("line", *columns), *rows)
        )
        with replacing(target) as scratch:
            scratch.write_bytes(text.encode())
        return target.name


def load(
    path: Any,
    target: Any = None,
    ignore: Any = None,
    nominal: Any = None,
    drop_incomplete_rows: Any = False,
    header: Any = "auto",
    **options: Any,
) -> Dataset:
    """Read a file. `target` is a column; `ignore` and `nominal` are comma-separated columns.

    A column goes by name, or else by index from 0. A text column, or one named in `nominal`,
    becomes 0/1 attributes; as the target, it names classes.
    """
    drop = checks.one_of(_yes_or_no(drop_incomplete_rows), "drop_incomplete_rows", ("yes", "no"))
    stated = Options(header=_yes_or_no(header), drop_incomplete_rows=drop == "yes", **options)
    try:
        return _load(Reader(Path(str(path)), stated), target, ignore, nominal)
    except FileError as error:
        error.args = (_as_parameters(str(error)),)
        raise


def _yes_or_no(value: Any) -> str:
    return {"true": "yes", "false": "no"}.get(str(value).lower(), str(value).lower())


def _as_parameters(text: str) -> str:
    """Respell the reader's command-line flags as notebook parameters."""
    text = text.replace("--drop_incomplete_rows", "-p drop_incomplete_rows true")
    text = text.replace("and counts them", "and counts them, and -p ignore leaves out a column")
    text = re.sub(r"is not a number$", r"\g<0>; -p nominal reads a column as categories", text)
    return re.sub(
        r"--(encoding|delimiter|decimal|header)(=)?",
        lambda m: f"-p {m[1]}{' ' if m[2] else ''}",
        text,
    )


def _find(reader: Reader, column: Any) -> int:
    names, key = reader.names, str(column).strip()
    found = [k for k, name in enumerate(names) if name == key]
    found = found or [k for k, name in enumerate(names) if name.lower() == key.lower()]
    if len(found) > 1:
        raise FileError(reader.path, f"columns {found} are all called {key!r}; give an index")
    if found:
        return found[0]
    if re.fullmatch(r"-?\d{1,9}", key) and -len(names) <= int(key) < len(names):
        return int(key) % len(names)
    listed = ", ".join(f"{k} {name[:40]!r}" for k, name in enumerate(names[:60]))
    raise FileError(reader.path, f"there is no column {key!r}; the columns are {listed}")


def _listed(reader: Reader, columns: Any) -> set[int]:
    return {_find(reader, k) for k in str("" if columns is None else columns).split(",") if k}


def _load(reader: Reader, target: Any, ignore: Any, as_text: Any) -> Dataset:
    rows = [row for chunk in reader.chunks() for row in chunk]
    goal = None if target is None else _find(reader, target)
    stated = dict.fromkeys(_listed(reader, as_text), "text")
    stated |= dict.fromkeys(_listed(reader, ignore) - {goal}, "ignored")
    uses = [stated.get(k) or _kind(rows, k, k == goal) for k in range(len(reader.names))]
    numeric, nominal = ([k for k, use in enumerate(uses) if use == u] for u in ("number", "text"))
    numbers = reader.numbers(rows, numeric)
    words = np.array([[reader.label(row.cells[k]) for k in nominal] for row in rows], dtype=object)
    missing = np.hstack([np.isnan(numbers), np.vectorize(cells.is_missing, otypes=[bool])(words)])
    keep = reader.complete(rows, numeric + nominal, missing)
    if keep.sum() < FEWEST_ROWS:
        cause = f"only {keep.sum()} of {len(rows)} rows are complete, and {FEWEST_ROWS} are needed"
        if keep.all():
            raise FileError(reader.path, cause)
        worst = (numeric + nominal)[missing.sum(axis=0).argmax()]
        raise reader.error(
            f"{cause}; -p ignore leaves out this column, which misses most", 0, worst
        )
    columns = dict(zip(numeric + nominal, [*numbers[keep].T, *words[keep].T], strict=True))

    f = None if goal is None else columns.pop(goal)
    if goal is not None and f is not None:
        count = len(set(f))
        if count < 2 or (goal in nominal and count > MOST_LEVELS):
            cause = f"the target has {count} different values; it needs 2 or more"
            raise reader.error(f"{cause}, and at most {MOST_LEVELS} if it is a class", 0, goal)
        uses[goal] = f"target, {count} classes" if goal in nominal else "target, a number"
        if goal in nominal and goal not in stated and all(re.search(r"\d", value) for value in f):
            reader.notes.append(f"took the target for classes: {f[0][:40]!r} is no plain number")
    for k in set(nominal) - {goal}:
        levels = np.unique(columns[k])
        columns[k], uses[k] = columns[k][:, None] == levels[1:], f"nominal, {len(levels)} values"
    x = np.column_stack([np.empty((keep.sum(), 0)), *(columns[k] for k in sorted(columns))])
    if not 0 < x.shape[1] <= MAX_FUNCTIONS:
        cause = f"there are {x.shape[1]} attributes; from 1 to {MAX_FUNCTIONS:,} are needed"
        raise FileError(reader.path, cause)
    notes = [_as_parameters(note.removeprefix(f"{reader.path}: ")) for note in reader.report()]
    lines = np.array([row.line for row in rows])[keep]
    return Dataset(reader.path, x, f, lines, list(zip(reader.names, uses, strict=True)), notes)


def _kind(rows: Sequence[Record], column: int, is_target: bool) -> str:
    """Say whether a column is "number" or "text", or else why it is left out."""
    values = [row.cells[column].strip() for row in rows if not cells.is_missing(row.cells[column])]
    if 2 * sum(map(cells.is_number, values)) > len(values):
        return "number"
    if is_target or 0 < len(set(values)) <= min(MOST_LEVELS, len(rows) // 2):
        return "text"
    return (
        f"left out: text with {len(set(values))} different values" if values else "left out: empty"
    )
