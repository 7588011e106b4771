"""From rows to a spectral model: in memory, in chunks, or on Dask."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .basis import checks, moments
from .basis.blocks import fold
from .basis.space import REGULARIZATIONS, Space
from .shrinkage import product_sums, strength
from .spectral import SpectralModel, solve
from .summary import Summary


def fit(
    x: Any,
    f: Any,
    sample_weight: Any = None,
    degree: int = 1,
    regularization: str = "EV",
    shrinkage: float | str = 0,
) -> SpectralModel:
    """Solve the eigenproblem (5), and return the model of its Lebesgue quadrature.

    Let z(x) be the n basis functions: the constant, the attributes and their products. With
    ``<g>`` the sum over the rows of ``sample_weight * g``::

        G = <z z^T>,   F = <z f z^T>                          (7)
        F alpha = lambda G alpha,   alpha^T G alpha = 1       (5)
        psi(x) = alpha . z(x)                                 (6)

    Time grows as ``rows * n**2 + n**3``, and memory beyond the table as ``n**2``. The limit is
    5,000 functions.

    Parameters
    ----------
    x : (rows, attributes) array, list, data frame or Dask array
        A flat array is one attribute. Units, offsets and redundant columns do not matter.
        Dates and durations count in seconds.
    f : (rows,) array
        The label.
    sample_weight : (rows,) array
        A weight of 2 equals a repeated row, and a weight of 0 a missing one.
    degree : int
        Use all products of the attributes up to this degree, Eq. (47).
    regularization : "EV", "LIN" or "NONE"
        How App. A removes redundant attributes. EV and LIN add the constant attribute and give
        the same answers on the span of the data. NONE adds nothing, and refuses singular data.
    shrinkage : number or "auto"
        A cure for overfitting that is ours, not the paper's (chapter 22). Whiten the attributes
        to u, with ``u . u`` one on average; scale their products to phi, with
        ``1 + phi(x) . phi(y) = (1 + u(x) . u(y))**degree``; and centre phi. A shrinkage a adds
        ``a I`` to ``<phi phi^T>`` in G, and ``a mean(f) I`` in F. Nodes stay within the labels'
        range, and no answer depends on units, mixing or the order of the rows. "auto" tries
        ``a = trace(<phi phi^T>) 10**k`` for k = 2, 1.5, ..., -10, and takes the first within
        0.01% of the least weighted sum of squares of the leave-one-out residuals::

            (f - f_LS(x)) / (1 - sample_weight / K(x))

        A row leaves with its whole weight, and the whitening stays that of all rows.

    Returns
    -------
    SpectralModel
        With one node lambda for each of the n independent functions; with shrinkage, for each
        product of the independent attributes.
    """
    if strength(shrinkage):
        sums = product_sums(x, _label(f), sample_weight, degree, regularization)
        return solve(*next(sums.problems(sums.space(shrinkage))))
    return solve(*moments.of_label(x, _label(f), sample_weight, degree, regularization))


def summarize(x: Any, f: Any, sample_weight: Any = None, degree: int = 1) -> Summary:
    """Reduce some rows to a `Summary` of the (n, n) sums ``G = <z z^T>`` and ``F = <z f z^T>``.

    The arguments are as in `fit`: `x` is (rows, attributes), `f` and `sample_weight` are (rows,).
    """
    return Summary(moments.summarize(x, _label(f), sample_weight, degree))


def fit_chunks(
    chunks: Iterable[Sequence[Any]], degree: int = 1, regularization: str = "EV"
) -> SpectralModel:
    """Like `fit`, in one pass over chunks `(x, f)` or `(x, f, sample_weight)`, in any order.

    Each `x` is (rows of the chunk, attributes). The sums (7) add up over the chunks, so only one
    chunk is held at a time::

        G = G_1 + G_2 + ...,   F = F_1 + F_2 + ...
    """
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
    return moments.of_label(x, None, sample_weight, degree, regularization).space


def _label(f: Any) -> Any:
    if f is None:
        raise ValueError("f is missing; for data without a label, use fit_christoffel")
    return f
