"""A basis of radial functions about some of the rows. This is ours, not the paper's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .basis import checks
from .basis.blocks import Rows, rowwise
from .basis.checks import EPS, Array
from .basis.measure import centred
from .basis.products import MAX_FUNCTIONS
from .basis.space import Space
from .shrinkage import Basis, Sums, inverse_root, prepare, strength
from .spectral import SpectralModel, solve

DISTANCES = ("mahalanobis", "standardized", "manhattan", "ranked")
JITTER = 1e-11  # keeps the prior positive where two centres all but meet


@dataclass(frozen=True, eq=False)
class Radial(Basis):
    """The functions ``k(x, c) = exp(-r(x, c) / width)``, whose prior is ``k(c, c')``."""

    centres: Array
    distance: str
    width: float
    grain: Array | float  # the relative rounding of each attribute

    def _placed(self, rows: Array) -> Array:
        """Return the coordinates in which `distance` is a plain one."""
        if self.distance == "mahalanobis":
            return self.whitened(rows)
        varies = self.deviations > 16 * (self.grain + EPS) * np.abs(self.linear.centre)
        z = rows[:, 1:][:, varies] / self.deviations[varies]
        if self.distance == "ranked":
            for k, column in enumerate(np.flatnonzero(varies)):
                z[:, k] = (z[:, k] + np.interp(rows[:, 1 + column], *self._ranks[column])) / 2
        return z / varies.sum() ** (0.5 if self.distance == "standardized" else 1)

    @cached_property
    def _ranks(self) -> list[tuple[Array, Array]]:
        """Each attribute's values at the centres, and their mean ranks, scaled to deviation one."""
        found = []
        for column in (self.centres - self.linear.origin).T:
            values, counts = np.unique(column, return_counts=True)
            ranks = counts.cumsum() - counts / 2
            found.append((values, ranks / (ranks.repeat(counts).std() or 1)))
        return found

    @cached_property
    def _centres(self) -> Array:
        return self._placed(centred(self.centres, self.linear.origin))

    @cached_property
    def prior(self) -> Array:  # type: ignore[override]
        return self.at(self.centres) + JITTER * np.eye(len(self))

    @cached_property
    def _root(self) -> Array:
        return inverse_root(self.prior)

    def __len__(self) -> int:
        return len(self.centres)

    def __call__(self, rows: Array) -> Array:
        metric = "cityblock" if self.distance in ("manhattan", "ranked") else "euclidean"
        values = cdist(np.ascontiguousarray(self._placed(rows)), self._centres, metric)
        return np.asarray(np.exp(np.divide(values, -self.width, out=values), out=values))

    def unit(self, values: Array) -> Array:
        return values @ self._root

    def rest(self, values: Array) -> Array:
        phi = self.unit(values)
        return np.sqrt(np.maximum(1 - 2 * JITTER - np.einsum("ij,ij->i", phi, phi), 0))


def fingerprints(x: Array) -> Array:
    """Return a whole number below 2**53 for each row, the same just for equal rows."""
    bits = (np.asarray(x, dtype=float) + 0.0).view(np.uint64)  # adding zero makes -0.0 into 0.0
    bits += np.arange(1, 1 + x.shape[1], dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        bits ^= bits >> np.uint64(32)
        bits *= np.uint64(0xD6E8FEB86659FD93)
    return ((bits ^ bits >> np.uint64(32)).sum(axis=1) >> np.uint64(11)).astype(float)


class Sample(NamedTuple):
    """Some distinct rows of a table, from its middle to its edge."""

    x: Array
    group: Array  # ascending from 0; rows that no affine map tells apart share a number
    place: Array  # for each row of the table, its index here, or -1

    @classmethod
    def of(cls, linear: Space, rows: Rows, most: int) -> "Sample":
        """Rank the distinct rows by Mahalanobis distance from the mean, and take even steps.

        Rows at one distance are taken together, unless they number over `most` / 8.
        """
        basis = Basis(linear)

        def keys(x: Array, _: int) -> list[Array]:
            with np.errstate(over="ignore"):  # a row of weight zero may lie anywhere
                z = basis.whitened(centred(x, linear.origin))
                return [np.linalg.norm(z, axis=1), fingerprints(x)]

        radius, name = map(np.asarray, rowwise(keys, rows.x, [(), ()], rows.x.shape[1]))
        used = np.flatnonzero(np.asarray(rows.weight) > 0)
        _, first, inverse = np.unique(name[used], return_index=True, return_inverse=True)
        radius = radius[used[first]]
        order = radius.argsort()
        tie = np.empty(len(order), dtype=int)
        tie[order] = np.cumsum(np.diff(radius[order], prepend=radius.min()) > 1e-9)
        order = tie.argsort(kind="stable")  # within a tie, by fingerprint
        tie = tie[order]
        crowded = np.bincount(tie)[tie] > min(most, len(tie)) / 8
        group = np.cumsum((np.diff(tie, prepend=-1) > 0) | crowded) - 1
        sizes = np.bincount(group)
        count = min(most, len(sizes))
        while True:
            steps = (2 * np.arange(count) + 1) * len(sizes) // (2 * count)
            if (taken := sizes[steps].sum()) <= most:
                break
            count = int(count * most // taken)
        chosen = order[np.isin(group, steps)]
        number, place = np.full(len(order), -1), np.full(len(name), -1)
        number[chosen] = np.arange(len(chosen))
        place[used] = number[inverse]
        x = np.asarray(rows.x[used[first[chosen]]], dtype=float)
        return cls(x, np.repeat(np.arange(count), sizes[steps]), place)


def centre_count(centres: Any) -> int:
    """Return a user's `centres`, if it is within the limit."""
    if checks.whole(centres, "centres") > MAX_FUNCTIONS:
        raise ValueError(f"centres must be at most {MAX_FUNCTIONS:,}, not {centres:,}")
    return int(centres)


def fit_radial(
    x: Any,
    f: Any,
    sample_weight: Any = None,
    centres: int = 1000,
    distance: str = "mahalanobis",
    shrinkage: float | str = "auto",
    width: float = 3.0,
) -> SpectralModel:
    """Solve the eigenproblem (5) in a basis of radial functions, with shrinkage.

    The basis is the constant and, about each centre c, a function ``k(x, c)``. With k the
    vector of these, less its mean, and P the matrix ``k(c, c')``::

        k(x, c) = exp(-r(x, c) / width)
        G = <k k^T> + shrinkage P,   F = <k f k^T> + shrinkage mean(f) P

    One more function, ``sqrt(1 - k(x, .) P^-1 k(x, .))``, stands for all other centres. Only
    the prior knows it, so it has weight zero; it makes K small far from the data. If every row
    is a centre, f_LS is kernel ridge regression with a free constant, and ``shrinkage / K`` is
    the variance of the matching Gaussian process.

    Time grows as ``rows * centres**2``. Memory beyond the table is ``centres**2``, and a few
    numbers a row to choose the centres.

    Parameters
    ----------
    x, f, sample_weight
        As in `fit`: (rows, attributes), (rows,) and (rows,).
    centres : int
        The most centres, up to 5,000. They are distinct rows, at even steps in the order of
        their Mahalanobis distance from the mean, so the order of the rows does not matter.
    distance : "mahalanobis", "standardized", "manhattan" or "ranked"
        In that order, r is the root mean square difference of the whitened attributes; the same
        of the standardized attributes; their mean absolute difference; or the average of that
        and the same for standardized ranks among the centres, which long tails cannot swamp.
        No answer depends on units or offsets, and with "mahalanobis" none on any invertible
        affine map, unless over ``centres / 8`` rows tie in their order and some must be left out.
    shrinkage : positive number or "auto"
        As in `fit`. The model's `shrinkage` is the value used.
    width : float
        The distance at which a function falls to 1 / e. Two rows are typically 1 to 1.4 apart.

    Returns
    -------
    SpectralModel
        With two nodes more than there are centres.
    """
    most, width = centre_count(centres), checks.positive(width, "width")
    checks.one_of(distance, "distance", DISTANCES)
    if not strength(shrinkage):
        raise ValueError('a radial basis needs a shrinkage above zero, or "auto"')
    if f is None:
        raise ValueError("f is missing; for data without a label, use ChristoffelOutlierDetector")
    linear, label, rows = prepare(x, f, sample_weight)
    basis = Radial(linear, Sample.of(linear, rows, most).x, distance, width, rows.grain)
    sums = Sums.of(basis, label, rows)
    return solve(*next(sums.problems(sums.space(shrinkage))))
