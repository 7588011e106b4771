"""The `.RN.csv` format, version 1. `docs/command-line.md` describes it."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
import orjson

from ..basis.checks import Array
from ..spectral import SpectralModel
from ..tables.cells import is_number
from ..tables.text import FileError

VERSION = 1
MARKER = "| rnlib RN format "
ANSWERS = {
    "f_RN": "f_rn",
    "f_LS": "f_ls",
    "Christoffel": "christoffel",
    "f_RNW": "f_rnw",
    "Coverage": "coverage",
}
FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^[| ]')


def version(path: Path, lines: Sequence[str]) -> int:
    """Return the format version in a file's first line, or 0 if rnlib did not write it."""
    found = re.match(re.escape(MARKER) + r"(\d{1,9})", lines[0]) if lines else None
    if found and int(found[1]) > VERSION:
        raise FileError(path, f"format {found[1]} is newer than this rnlib reads; upgrade it", 1)
    return int(found[1]) if found else 0


def _risky(text: str) -> bool:
    return FORMULA.match(text) is not None and not is_number(text)


def cell(text: str) -> str:
    """Write text as one cell, with an apostrophe before what a spreadsheet would compute."""
    text = "'" + text if _risky(text) else text
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def unguarded(text: str) -> str:
    """Remove the apostrophe that `cell` added."""
    return text[1:] if text.startswith("'") and _risky(text[1:]) else text


def _inert(text: str) -> str:
    """Keep a name within one cell of one comment line."""
    return re.sub(r'[%,;"\x00-\x1f\udc80-\udcff]', lambda m: quote(m[0], errors="replace"), text)


def head(
    facts: dict[str, object], model: SpectralModel, names: Sequence[str], verbosity: int
) -> bytes:
    """Return the comment block and the header. `names` are those of the label, x, f and w."""
    lines = [f"{MARKER}{VERSION}", *(f"| {key}: {_inert(str(v))}" for key, v in facts.items())]
    quadrature = enumerate(zip(model.nodes.tolist(), model.weights.tolist(), strict=True))
    lines += [f"| f[{i}]= {node!r} w[{i}]= {weight!r}" for i, (node, weight) in quadrature]
    if verbosity == 3:
        for k, row in enumerate(model.loadings.tolist()):
            lines.append(f"| <x[{k}] psi>= {' '.join(map(repr, row))}")
    psi = [f"psi[{i}]" for i in range(len(model.nodes))] if verbosity > 1 else []
    header = ",".join(cell(" ".join(name.splitlines())) for name in [*names, *ANSWERS, *psi])
    return "\n".join([*lines, f"|#{header}", ""]).encode()


def rows(labels: Iterable[str], values: Array) -> bytes:
    """Return lines of a label and finite numbers, each in the fewest digits that read back."""
    numbers = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    pairs = zip(labels, numbers[2:-2].split(b"],["), strict=True)
    return b"".join(b"%s,%s\n" % (cell(label).encode(), row) for label, row in pairs)
