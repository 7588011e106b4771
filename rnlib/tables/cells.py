"""What one cell holds: a number, a missing value, or text."""

import re
from collections.abc import Iterable

MISSING = frozenset(["", "?", "na", "n/a", "#n/a", "nan", "null"])
NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][+\-−]?\d+)?")
GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([.,]\d{3})+")  # 1,234 may mean 1234
DECIMALS = {"point": ".", "comma": ","}


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty or marks a missing value."""
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    return NUMBER.fullmatch(cell.strip()) is not None


def is_text(cell: str) -> bool:
    """Say whether a cell is neither a number nor missing."""
    return not (is_number(cell) or is_missing(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark of the first cell that can be read in one way only.

    A mark before exactly three digits might group thousands, unless it is the mark that
    usually goes with the delimiter.
    """
    usual = "," if delimiter == ";" else "."
    for cell in cells:
        mark = "." if "." in cell else "," if "," in cell else None
        if mark and is_number(cell) and (mark == usual or not GROUPED.fullmatch(cell.strip())):
            return mark
    return None


def number(cell: str, decimal: str | None) -> float:
    """Read a cell, or raise `ValueError` with the cause. A missing value is NaN."""
    if is_missing(cell):
        return float("nan")
    shown = repr(cell.strip()[:40])
    if not is_number(cell):
        raise ValueError(f"{shown} is not a number")
    for name, mark in DECIMALS.items():
        if mark in cell and decimal is None:
            raise ValueError(
                f"the {name} in {shown} may mark decimals or thousands; "
                f"pass --decimal={name}, or save the file without thousands marks"
            )
        if mark in cell and mark != decimal:
            raise ValueError(f"{shown} has a {name}, but the decimal mark is {decimal!r}")
    value = float(cell.replace(",", ".").replace("−", "-"))
    if abs(value) == float("inf"):
        raise ValueError(f"{shown} is too large")
    return value
