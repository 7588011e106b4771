"""The one reader of users' table files."""

import codecs
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np

from ..basis import checks
from ..basis.checks import Array
from ..program import output
from . import cells, layout, text
from .text import DELIMITERS, FileError, Record

SAMPLE_LINES, SAMPLE_SIZE = 200, 100_000  # the layout is found from this much, or a few rows
CHUNK = 2**17  # cells
TOTAL = re.compile("(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """What a user can state in place of a guess."""

    encoding: str | None = None
    delimiter: str | None = None  # comma, semicolon, tab or space
    decimal: str | None = None  # point or comma
    header: str = "auto"  # or yes, no
    drop_incomplete_rows: bool = False


def to_stderr(note: str) -> None:
    """Print a note on what was assumed or skipped."""
    print(f"rnlib: {note}", file=sys.stderr)


class Reader:
    """A table file. Opening it finds the layout; `chunks` then streams the rows.

    Columns count from 0 and lines from 1. `width` and `numeric` are the number of columns and
    the columns of numbers, if they are known. `notes` gathers what was assumed or skipped.
    """

    def __init__(
        self,
        path: Path,
        options: Options,
        width: int | None = None,
        numeric: Sequence[int] | None = None,
    ) -> None:
        if not path.is_file():
            cause = "not a regular file; save the table in one" if path.exists() else "no such file"
            raise FileError(path, cause)
        self.path, self.options = path, options
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.encoding = self._encoding()
        with self._open() as file:
            start = _start(text.lines(path, file))
        self.version = output.version(path, start)
        if options.delimiter:
            self.delimiter = DELIMITERS[
                checks.one_of(options.delimiter, "delimiter", (*DELIMITERS,))
            ]
        else:
            self.delimiter = layout.find_delimiter(path, start, width)
        if self.delimiter != "," and not options.delimiter:
            name = next(name for name in DELIMITERS if DELIMITERS[name] == self.delimiter)
            self.notes.append(f"took {name}s as the delimiter (--delimiter)")
        self.decimal = (
            options.decimal
            and cells.DECIMALS[checks.one_of(options.decimal, "decimal", (*cells.DECIMALS,))]
        )
        sample = layout.sample(path, start, self.delimiter)
        if not sample or sample[-1].line < min(len(start), 3):  # a broken first row, if anything
            list(text.records(path, start, self.delimiter))
        header = checks.one_of(options.header, "header", ("auto", "yes", "no"))
        self.layout = layout.find(path, sample, self.delimiter, width, numeric, header)
        for title in self.layout.titles:
            shown = self.delimiter.join(title.cells).rstrip(self.delimiter)[:40]
            self.notes.append(f"skipped line {title.line} as a title: {shown!r}")
        if self.layout.header and header == "auto":
            self.notes.append(f"took line {self.layout.header} as column names (--header)")
        elif not self.layout.names and header == "auto":
            self.notes.append(
                f"found no header, and took line {self.layout.start} as data (--header)"
            )
        names = self.layout.names or [""] * self.layout.width
        self.names = [self.label(name) or str(k) for k, name in enumerate(names)]

    def _encoding(self) -> str:
        if self.options.encoding:
            try:
                "".encode(self.options.encoding), b"1234".decode(self.options.encoding, "ignore")
            except LookupError:
                raise ValueError(f"unknown encoding {self.options.encoding!r}") from None
            return codecs.lookup(self.options.encoding).name
        encoding = text.find_encoding(self.path)
        if encoding == "cp1252":
            self.notes.append("not UTF-8, so assumed Windows-1252; check the labels (--encoding)")
        elif not encoding.startswith("utf-8"):
            self.notes.append(f"read as {encoding.upper()}")
        return encoding

    def _open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="surrogateescape", newline="")

    def error(self, cause: str, line: int, column: int) -> FileError:
        """Return an error at a cell."""
        name = self.names[column] if column < len(self.names) else str(column)
        place = name if name == str(column) else f"{column} ({name[:40]!r})"
        return FileError(self.path, cause, line, place)

    def label(self, cell: str) -> str:
        """Return a cell as text, without the outer spaces, or the guard that `output` adds."""
        return (output.unguarded(cell) if self.version else cell).strip()

    def chunks(self, progress: Callable[[int], object] = lambda _: None) -> Iterator[list[Record]]:
        """Yield the data rows, all of the table's width. `progress` gets the bytes read so far."""
        width, rows, last = self.layout.width, [], None
        with self._open() as file:
            for row in text.records(self.path, text.lines(self.path, file), self.delimiter):
                if row.line < self.layout.start:
                    self.skipped["comment lines"] += row.comment and not row.cells[0].startswith(
                        "|#"
                    )
                elif row.comment:
                    self.skipped["comment lines"] += 1
                elif not any(map(str.strip, row.cells)):
                    self.skipped["blank rows"] += 1
                elif len(row.cells) < width or "".join(row.cells[width:]).strip():
                    cause = f"the row has {len(row.cells)} columns, but the table has {width}"
                    raise self.error(cause, row.line, min(len(row.cells), width))
                else:
                    rows.append(last := row)
                    if len(rows) * width >= CHUNK:
                        yield rows
                        rows = []
                        progress(file.buffer.tell())
        if rows:
            yield rows
        if last and TOTAL.fullmatch(last.cells[0].strip()):
            self.notes.append(f"line {last.line} looks like a row of totals, but was read as data")

    def numbers(self, rows: Sequence[Record], columns: Sequence[int]) -> Array:
        """Read some columns as finite numbers, with NaN for a missing value."""
        flat = [row.cells[k] for row in rows for k in columns]
        joined = "\n".join(flat)
        if not self.decimal and ("." in joined or "," in joined):
            self.decimal = cells.decimal_mark(flat, self.delimiter)
            if self.decimal == ",":
                self.notes.append("took the comma as the decimal mark (--decimal)")
        if not any(mark in joined for mark in {".", ",", "_"} - {self.decimal}):
            try:
                plain = [cell.replace(",", ".") for cell in flat] if self.decimal == "," else flat
                values = np.fromiter(map(float, plain), float, len(flat))
                if np.isfinite(values).all():
                    return values.reshape(len(rows), len(columns))
            except ValueError:
                pass  # go cell by cell, to read or name the odd one
        values = np.empty((len(rows), len(columns)))
        for i, row in enumerate(rows):
            for j, k in enumerate(columns):
                try:
                    values[i, j] = cells.number(row.cells[k], self.decimal)
                except ValueError as error:
                    first = row.line == self.layout.start and not self.layout.names
                    hint = "; if this row holds column names, pass --header=yes" * first
                    raise self.error(f"{error}{hint}", row.line, k) from None
        return values

    def complete(self, rows: Sequence[Record], columns: Sequence[int], missing: Array) -> Array:
        """Return which rows miss no value. Others are an error, unless they may be dropped."""
        if missing.any() and not self.options.drop_incomplete_rows:
            i, j = np.argwhere(missing)[0]
            raise self.error(
                f"a value is missing ({rows[i].cells[columns[j]].strip()!r}); "
                "--drop_incomplete_rows drops such rows and counts them",
                rows[i].line,
                columns[j],
            )
        self.skipped["incomplete rows"] += int(missing.any(axis=1).sum())
        return np.asarray(~missing.any(axis=1))

    def report(self) -> list[str]:
        """List what was assumed and skipped so far."""
        counts = [f"{what} skipped: {count:,}" for what, count in self.skipped.items() if count]
        return [f"{self.path}: {note}" for note in chain(self.notes, counts)]


def _start(lines: Iterator[str]) -> list[str]:
    """Return the first lines. Comments and blank lines do not count, and lose their text."""
    start: list[str] = []
    rows = size = 0
    for line in lines:
        if line.startswith("|") and start and not line.startswith("|#"):
            line = "|\n"
        elif line.strip(" \t\r\n,;"):
            rows, size = rows + 1, size + len(line)
        start.append(line)
        if rows >= SAMPLE_LINES or (rows >= 8 and size > SAMPLE_SIZE):
            break
    return start
