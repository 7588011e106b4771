"""From the bytes of a file to records of cells, with their line numbers."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

MAX_LINE = 1_000_000  # characters in a record
MAX_COLUMNS = 20_000
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1", b"%PDF", b"\x89PNG")
UNDECODED = re.compile("[\0\udc80-\udcff]")


class FileError(ValueError):
    """Something is wrong or ambiguous at a place in a file."""

    def __init__(self, path: Path, cause: str, line: int = 0, column: str = "") -> None:
        place = [str(path), line and f"line {line}", column and f"column {column}"]
        super().__init__(f"{', '.join(part for part in place if part)}: {cause}")


class Record(NamedTuple):
    """One row of cells. A comment is one cell that holds the whole line."""

    line: int
    cells: list[str]
    comment: bool = False


def find_encoding(path: Path) -> str:
    """Return the encoding that the file marks; else UTF-8 if it is valid; else cp1252."""
    with path.open("rb") as file:
        start = file.read(4096)
        if start.startswith(PACKED):
            raise FileError(path, "this is a workbook, archive or picture; save the table as CSV")
        for mark, encoding in MARKS.items():
            if start.startswith(mark):
                return encoding
        for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if zeros.count(0) > len(start) / 4:
                return encoding
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(1 << 20), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def lines(path: Path, file: TextIO) -> Iterator[str]:
    """Yield the lines of a file that was opened with `errors="surrogateescape"`."""
    number = 0
    try:
        while line := file.readline(MAX_LINE + 1):
            number += 1
            if len(line) > MAX_LINE:
                raise FileError(path, f"the limit for a line is {MAX_LINE:,} characters", number)
            if ("\0" in line or not line.isascii()) and UNDECODED.search(line):
                raise FileError(path, f"not text in {file.encoding}; see --encoding", number)
            yield line if number > 1 else line.removeprefix("\ufeff")
    except UnicodeError:
        raise FileError(path, f"not text in {file.encoding}; see --encoding", number + 1) from None


def records(path: Path, source: Iterable[str], delimiter: str) -> Iterator[Record]:
    """Split lines into records. A quoted cell may hold delimiters, `|` and line ends."""
    numbered = enumerate(source, 1)
    pending: list[str] = []
    size = 0

    def feed() -> Iterator[str]:
        nonlocal size
        while line := pending.pop() if pending else next(numbered, (0, ""))[1]:
            size += len(line)
            if size > MAX_LINE:
                raise csv.Error(f"the limit for a row is {MAX_LINE:,} characters")
            yield line

    parser = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True)
    for number, line in numbered:
        if line.startswith("|"):
            yield Record(number, [line.rstrip("\r\n")], True)
            continue
        if not line.strip(" \t\r\n\x1a"):
            yield Record(number, [])
            continue
        pending.append(line.strip().replace("\t", " ") + "\n" if delimiter == " " else line)
        size = 0
        try:
            cells = next(parser)
        except csv.Error as error:
            cause = f"a quote is misplaced or left open, or a cell is too long ({error})"
            raise FileError(path, cause, number) from None
        if len(cells) > MAX_COLUMNS:
            raise FileError(path, f"{len(cells):,} columns; the limit is {MAX_COLUMNS:,}", number)
        yield Record(number, cells)
