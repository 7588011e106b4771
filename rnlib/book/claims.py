"""The paper's numbers and statements, checked as a notebook runs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..basis.checks import Array
from .tables import Markdown, rounded, table

REPRODUCED, CORRECTED, NOT_APPLICABLE = VERDICTS = ("reproduced", "corrected", "not applicable")
RELATIONS = {"=": "", "<=": "≤ ", ">=": "≥ ", "<": "< ", ">": "> "}
KEY = "rnlib_claims"  # where a notebook's output metadata holds its claims


class ClaimFailed(AssertionError):
    """A claim did not come out as the notebook says."""


@dataclass(frozen=True)
class Claim:
    """One checked statement, with its values as rounded text."""

    place: str
    statement: str
    paper: str
    ours: str
    tolerance: str
    verdict: str
    correction: str = ""


class Claims:
    """The claims of one notebook."""

    def __init__(self) -> None:
        self.records: dict[tuple[str, str], Claim] = {}

    def check(
        self,
        place: str,
        statement: str,
        ours: Any,
        relation: str,
        paper: Any,
        tol: float = 0,
        *,
        when: bool = True,
        correction: str = "",
    ) -> None:
        """Assert that `ours relation paper` holds within `tol`, in every element.

        With a `correction`, assert a counter-example: some element misses by more than `tol`.
        `when` is false if the claim belongs to parameters other than those of this run.
        """
        if relation not in RELATIONS:
            raise ValueError(f"relation must be one of {', '.join(RELATIONS)}, not {relation!r}")
        if not when:
            self.records[place, statement] = Claim(place, statement, "", "", "", NOT_APPLICABLE)
            return
        ours, paper = np.asarray(ours, dtype=float), np.asarray(paper, dtype=float)
        if ours.size == 0 or (paper.ndim and paper.shape != ours.shape):
            raise ClaimFailed(f"{place} {statement}: shapes {ours.shape} and {paper.shape}")
        miss = {"=": abs(ours - paper), "<": ours - paper, ">": paper - ours}[relation[0]].max()
        holds = miss <= tol if "=" in relation else miss < -tol
        if not np.isfinite(miss) or holds == bool(correction):
            expected = "fail" if correction else "hold"
            raise ClaimFailed(
                f"{place} {statement}: ours {relation} paper should {expected} within {tol:g}, "
                f"but the difference is {miss:.3g}\nours: {ours}\npaper: {paper}"
            )
        self.records[place, statement] = Claim(
            place,
            statement,
            RELATIONS[relation] + _text(paper, tol),
            _text(ours, tol),
            f"{tol:g}" if tol else "none",
            CORRECTED if correction else REPRODUCED,
            correction,
        )

    def table(self) -> Markdown:
        """Show the claims, and store them in the notebook for the runner to count."""
        claims = list(self.records.values())
        text = f"{layout(claims).text}\n\n{tally(claims)}."
        return Markdown(text, {KEY: [asdict(claim) for claim in claims]})


def _text(values: Array, tol: float) -> str:
    """Show a few values in full, and many by their range."""
    zero = min(max(tol, 1e-12), 1e-6)
    if values.size <= 4:
        return ", ".join(rounded(value, 5, zero) for value in values.flat)
    ends = dict.fromkeys(rounded(value, 4, zero) for value in (values.min(), values.max()))
    return f"{' to '.join(ends)} ({values.size:,} values)"


def layout(claims: Sequence[Claim]) -> Markdown:
    """Lay claims out as a table."""
    return table(
        {
            "place": [c.place for c in claims],
            "claim": [c.statement + (c.correction and f" **{c.correction}**") for c in claims],
            "paper": [c.paper for c in claims],
            "ours": [c.ours for c in claims],
            "tolerance": [c.tolerance for c in claims],
            "verdict": [c.verdict for c in claims],
        }
    )


def tally(claims: Iterable[Claim]) -> str:
    """Count claims by verdict."""
    counts = Counter(claim.verdict for claim in claims)
    parts = [f"{counts[v]} {v}" for v in VERDICTS if counts[v] or v != NOT_APPLICABLE]
    return f"{counts.total()} claims: {', '.join(parts)}"


def stored(notebook: Any) -> list[Claim]:
    """Read the claims that an executed notebook holds."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return [Claim(**c) for output in outputs for c in output.get("metadata", {}).get(KEY, ())]
