"""The Lebesgue quadrature, the answers read from it, and optimal clustering (Secs. II, III)."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import entr, xlogy

from . import quadrature
from .basis import checks
from .basis.blocks import rowwise
from .basis.checks import EPS, Array
from .basis.measure import lengths
from .basis.shown import Shown
from .basis.space import Space, unit_rows


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model's answers, one for each row of x."""

    f_rn: Array  # Radon-Nikodym interpolation (13)
    f_ls: Array  # least squares (8), (12)
    f_rnw: Array  # the posterior mean (18)
    christoffel: Array  # K(x) of (14)
    coverage: Array  # (19)
    psi: Array  # the eigenfunctions (6), rows by nodes
    weights: Array = field(repr=False)  # the model's prior weights (17a)

    @property
    def states(self) -> Array:
        """The state localized at each row (24), as a unit vector in the basis psi (121)."""
        n = len(self.weights)
        return rowwise(lambda psi, _: [unit_rows(psi)], self.psi, [(n,)], n)[0]

    @property
    def projections(self) -> Array:
        """Proj of (22), rows by nodes. Each row sums to one."""
        return self.states**2

    @property
    def posterior(self) -> Array:
        """The posterior weights (17b), rows by nodes. Each row sums to its coverage."""
        return self.weights * self.projections

    @property
    def conditional_entropy(self) -> Array:
        """(21) as printed: the posterior's entropy times coverage / <1>."""
        posterior = self.posterior
        return -xlogy(posterior, posterior / self.coverage[:, None]).sum(1) / self.weights.sum()


@dataclass(frozen=True, eq=False, repr=False)
class SpectralModel(Shown):
    """The solution of the eigenproblem (5), or of its clustered form (30).

    Nodes ascend. Each psi has a positive mean; one whose mean is zero is positive at a fixed
    point near the centre of the data.
    """

    nodes: Array  # (15a)
    mean: float  # <f> / <1>
    deviation: float  # the standard deviation of f
    _psi: Space
    _slopes: Array  # <(f - mean) psi>
    _resolution: float  # nodes closer than this are tied

    _facts = ("total", "columns")
    _series = ("nodes", "weights")

    @property
    def total(self) -> float:
        """<1>, the sum of the sample weights."""
        return self._psi.total

    @property
    def columns(self) -> checks.Names:
        """The names of the attributes, if they came in a data frame."""
        return self._psi.names

    @property
    def means(self) -> Array:
        """<psi>, one for each node."""
        return self._psi.means

    @property
    def loadings(self) -> Array:
        """<x_k psi>, attributes by nodes."""
        return self._psi.covariances + np.outer(self._psi.centre, self.means)

    @property
    def weights(self) -> Array:
        """The Lebesgue weights (15b), which are also the prior weights (17a)."""
        return self.means**2

    @property
    def entropy(self) -> float:
        """The entropy (20) of the prior."""
        return float(entr(self.weights / self.total).sum())

    @property
    def variation(self) -> Array:
        """The part of <(f - mean)^2> that each node explains: the terms of (16)."""
        return (self.nodes - self.mean) ** 2 * self.weights

    @property
    def residual(self) -> float:
        """The least-squares error <(f - f_LS)^2>: the left side of (16)."""
        missed = 0 if self._psi.constant else self.mean**2 * self.total
        return max(self.deviation**2 * self.total + missed - float(np.sum(self._beta**2)), 0.0)

    @property
    def max_clusters(self) -> int:
        """The number of distinct nodes whose weight rounding cannot explain."""
        return int(self._supported.sum())

    @property
    def _supported(self) -> Array:
        gaps = np.abs(self.nodes[:, None] - self.nodes)
        apart = gaps > self._resolution
        # An error e in F turns two eigenvectors into each other by the angle e / gap.
        angles = np.divide(self._resolution / 8, gaps, out=np.zeros_like(gaps), where=apart)
        noise = angles @ np.abs(self.means) + self._psi.rounding * np.sqrt(self.total)
        return np.abs(self.means) > noise

    @property
    def _beta(self) -> Array:
        """The least-squares coefficients; with a constant in the span, of f - mean."""
        return self._slopes if self._psi.constant else self._slopes + self.mean * self.means

    def cluster(self, clusters: int) -> "SpectralModel":
        """Keep the `clusters` combinations (30) that best separate the values of f.

        Raises `ValueError` past `max_clusters`. The result can be clustered again.
        """
        quadrature.require_support(checks.whole(clusters, "clusters"), self.max_clusters)
        # A quadrature of many nodes would find even a weight of 1e-30, so clear such noise.
        real = self._supported | (self.weights > 1e-12 * self.total)
        nodes, mix = quadrature.gauss(self.nodes, self.means * real, clusters)
        return replace(self, nodes=nodes, _psi=self._psi.combined(mix), _slopes=self._slopes @ mix)

    def psi(self, x: Any) -> Array:
        """Evaluate the eigenfunctions (6) alone: rows by nodes."""
        return self._psi(x)

    def localized(self, y: Any, x: Any) -> Array:
        """Evaluate psi_y(x) of (24): one row for each row of x, one column for each of y."""
        return self._psi(x) @ self._psi.states(y, "y").T

    def evaluate(self, x: Any) -> Evaluation:
        """Return every answer at the rows of `x`, given in the attributes of the fit.

        For a Dask array, the answers are Dask arrays that are not computed yet.
        """
        averaged = np.column_stack([self.nodes, self.weights, self.nodes * self.weights])
        beta, offset = self._beta, self.mean * self._psi.constant

        def answers(psi: Array, first_row: int) -> list[Array]:
            shares = unit_rows(psi, "x", first_row)
            f_rn, coverage, weighted = (np.square(shares, out=shares) @ averaged).T
            christoffel = lengths(psi.T) ** -2.0
            return [f_rn, psi @ beta + offset, weighted / coverage, christoffel, coverage, psi]

        shapes = [(), (), (), (), (), self.nodes.shape]
        return Evaluation(*self._psi.map(answers, x, shapes), self.weights)  # type: ignore[call-arg]


def tied(nodes: Array, resolution: float) -> list[Array]:
    """Split the indices of ascending nodes into runs that rounding cannot tell apart."""
    return np.split(np.arange(len(nodes)), 1 + np.flatnonzero(np.diff(nodes) > resolution))


def solve(
    space: Space,
    matrix: Array,
    slopes: Array,
    mean: float,
    deviation: float,
    label_rounding: float = 4 * EPS,
) -> SpectralModel:
    """Solve (5) in an orthonormal basis, where it is a plain symmetric eigenproblem.

    `matrix` is <psi (f - mean) psi> and `slopes` is <(f - mean) psi> for the functions of
    `space`. `label_rounding` is the relative error in the values of f.
    """
    shifts, vectors = np.linalg.eigh(matrix)
    resolution = space.rounding * max(np.abs(shifts).max(), deviation) + label_rounding * abs(mean)

    # Any rotation of tied eigenvectors solves (5), and (18)-(21) depend on which is taken.
    # The one that gives the whole weight to a single vector is the same in every basis.
    for run in tied(shifts, resolution):
        if len(run) > 1:
            turn, _ = np.linalg.qr((space.means @ vectors[:, run])[:, None], mode="complete")
            vectors[:, run] = vectors[:, run] @ turn

    means = space.means @ vectors
    weightless = means**2 < space.rounding * space.total / 256
    vectors *= np.where(np.where(weightless, space.probe @ vectors, means) < 0, -1, 1)
    return SpectralModel(
        mean + shifts, mean, deviation, space.combined(vectors), slopes @ vectors, float(resolution)
    )
