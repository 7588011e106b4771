"""How a model presents itself: one line of text, or a small table in Jupyter."""

from html import escape
from typing import Any, ClassVar

import numpy as np

MOST = 12  # rows of a table, and names of attributes


def _text(value: Any, zero: float = 0) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) > zero else "0"
    if isinstance(value, tuple):
        return ", ".join(map(str, value[:MOST])) + (", ..." if len(value) > MOST else "")
    return str(value)


class Shown:
    """Shows the attributes named in `_facts`; the table adds the arrays named in `_series`."""

    _facts: ClassVar[tuple[str, ...]] = ()
    _series: ClassVar[tuple[str, ...]] = ()

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in self._facts}
        parts = [f"{len(getattr(self, name))} {name}" for name in self._series[:1]]
        parts += [f"{name}: {_text(value)}" for name, value in values.items() if value is not None]
        return f"{type(self).__name__}({'; '.join(parts)})"

    def _repr_html_(self) -> str:
        columns = []
        for values in (np.asarray(getattr(self, name)) for name in self._series):
            zero = 1e-12 * np.abs(values).max() if values.dtype.kind == "f" else 0
            columns.append([_text(value, zero) for value in values])
        rows = [(str(k), *row) for k, row in enumerate(zip(*columns, strict=True))]
        rows = rows and [("", *self._series), *rows]
        if len(rows) > MOST + 2:
            rows[1 + MOST // 2 : -MOST // 2] = [("...",) * len(rows[0])]
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(c)}</td>" for c in row) + "</tr>" for row in rows
        )
        # The two classes keep MathJax from reading a user's $ as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><code>{escape(repr(self))}</code>'
            f"<table>{body}</table></div>"
        )
