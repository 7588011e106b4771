"""Tables larger than memory: the sums (7) of any two sets of rows add up."""

from dataclasses import dataclass

from .basis import checks, moments
from .basis.digest import Digest
from .basis.shown import Shown
from .basis.space import REGULARIZATIONS
from .spectral import SpectralModel, solve


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Shown):
    """All that a fit needs to know of some rows, in a size that does not grow with their number.

    It stands for two (n, n) matrices of the basis functions z(x), and holds them in a form that
    loses no digits::

        G = <z z^T>,   F = <z f z^T>          (7)

    `summarize` makes one. It can be pickled, to pass it between processes.
    """

    _digest: Digest

    _facts = ("degree", "total")

    @property
    def degree(self) -> int:
        """The highest degree of the products (47) in z."""
        return self._digest.degree

    @property
    def total(self) -> float:
        """``<1>``, the sum of the sample weights."""
        return self._digest.total

    def merge(self, other: "Summary") -> "Summary":
        """Return the summary of the rows of both: ``G = G_1 + G_2`` and ``F = F_1 + F_2``."""
        return Summary(moments.merge(self._digest, other._digest))

    def fit(self, regularization: str = "EV") -> SpectralModel:
        """Solve ``F alpha = lambda G alpha``: the model that `rnlib.fit` gives for the rows."""
        checks.one_of(regularization, "regularization", REGULARIZATIONS)
        return solve(*moments.of_digest(self._digest, regularization))
