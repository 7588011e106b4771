"""The head of an `.RN.csv` file. `docs/command-line.md` describes it."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from ..spectral import SpectralModel
from ..tables.writer import MARKER, VERSION, header

ANSWERS = {
    "f_RN": "f_rn",
    "f_LS": "f_ls",
    "Christoffel": "christoffel",
    "f_RNW": "f_rnw",
    "Coverage": "coverage",
}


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
    return "\n".join([*lines, "|#"]).encode() + header([*names, *ANSWERS, *psi])
