"""From rows to a spectral model: in memory, in chunks, or on Dask."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from . import gram
from .basis import checks
from .basis.blocks import CACHE, Rows, fold, spread
from .basis.products import MAX_FUNCTIONS, product_count
from .basis.space import REGULARIZATIONS, Space
from .spectral import SpectralModel
from .summary import Summary, compact, of_rows


def fit(
    x: Any, f: Any, sample_weight: Any = None, degree: int = 1, regularization: str = "EV"
) -> SpectralModel:
    """Solve <x f x> a = lambda <x x> a, Eq. (5), and return the Lebesgue quadrature's model.

    Parameters
    ----------
    x : (rows, attributes) array, list, data frame or Dask array
        A flat array is one attribute. Units, offsets and redundant columns do not matter.
    f : (rows,) array
        The label.
    sample_weight : (rows,) array
        A weight of 2 equals a repeated row, and a weight of 0 a missing one.
    degree : int
        Use all products of the attributes up to this degree, Eq. (47).
    regularization : "EV", "LIN" or "NONE"
        How App. A removes redundant attributes. EV and LIN add the constant attribute and give
        the same answers on the span of the data. NONE adds nothing, and refuses singular data.
    """
    checks.one_of(regularization, "regularization", REGULARIZATIONS)
    return _summary(x, _label(f), sample_weight, degree).fit(regularization)


def summarize(x: Any, f: Any, sample_weight: Any = None, degree: int = 1) -> Summary:
    """Reduce some rows to a `Summary`, to merge with others. The arguments are as in `fit`."""
    return compact(_summary(x, _label(f), sample_weight, degree))


def fit_chunks(
    chunks: Iterable[Sequence[Any]], degree: int = 1, regularization: str = "EV"
) -> SpectralModel:
    """Like `fit`, in one pass over chunks `(x, f)` or `(x, f, sample_weight)`, in any order."""
    checks.one_of(regularization, "regularization", REGULARIZATIONS)

    def summaries() -> Iterator[Summary]:
        for number, chunk in enumerate(chunks):
            if not isinstance(chunk, tuple | list) or len(chunk) not in (2, 3):
                raise ValueError(f"chunk {number} must be (x, f) or (x, f, sample_weight)")
            x, f, *weight = chunk
            try:
                if len(x) or len(f):
                    yield summarize(x, f, weight[0] if weight else None, degree)
            except ValueError as error:
                raise ValueError(f"chunk {number}: {error}") from None

    return fold(summaries(), Summary.merge).fit(regularization)


def span(x: Any, sample_weight: Any, degree: int = 1, regularization: str = "EV") -> Space:
    """Return an orthonormal basis of the functions of x, lowest degree first."""
    return _summary(x, None, sample_weight, degree)._problem(regularization)[0]


def _label(f: Any) -> Any:
    if f is None:
        raise ValueError("f is missing; for data without a label, use fit_christoffel")
    return f


def _summary(x: Any, f: Any, sample_weight: Any, degree: int) -> Summary:
    in_memory = partial(_in_memory, degree=checks.whole(degree, "degree"))
    summary = Rows.of(x, f, sample_weight).reduce(in_memory, Summary.merge)
    return replace(summary, _names=checks.column_names(x))


def _in_memory(rows: Rows, degree: int) -> Summary:
    """Take the quick route for a large, well-conditioned table; else factor block by block."""
    if summary := gram.summarize(rows, degree):
        return summary
    width = min(product_count(1 + rows.x.shape[1], min(degree, MAX_FUNCTIONS)), MAX_FUNCTIONS)
    blocks = rows.split(max(4 * width, (CACHE if degree == 1 else 32 * CACHE) // width))
    if len(blocks) == 1:
        return of_rows(rows, degree)
    return spread(partial(of_rows, degree=degree), blocks, Summary.merge, width)
