"""The joint Christoffel function K(x, f) as a conditional distribution (Secs. V B and VI)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import factorial

from . import quadrature
from .basis import checks
from .basis.checks import Array
from .basis.measure import lengths, triangle
from .basis.products import MAX_FUNCTIONS
from .basis.space import Space
from .fitting import span
from .support import FLOOR, Hermite, floored_inverse_root

STARTS = 8  # for the search over a vector f


@dataclass(frozen=True, eq=False)
class ConditionalQuadrature:
    """For each row of x, the outcomes of f and their weights under (61)."""

    nodes: Array  # rows by outcomes, ascending
    weights: Array  # a row's sum plays the part of coverage


@dataclass(frozen=True, eq=False, repr=False)
class JointModel:
    """The Christoffel function of the rows (x, f) of Eq. (63)."""

    _x: Space
    _f: Hermite
    _pairs: tuple[Array, ...]  # basis function k is x's function [0][k] times f's [1][k]
    _root: Array  # 1 / K = |basis @ root|^2
    _labels: Array  # the distinct training labels
    _label_weights: Array
    _flat: bool  # whether f came as a flat array

    def christoffel(self, x: Any, f: Any) -> Array:
        """Return K(x, f), row by row."""
        left = self._x(x) * np.sqrt(self._x.total)
        right = checks.same_rows(self._f.at(self._f.whiten(f, "f")), "f", len(left))
        return lengths((left[:, self._pairs[0]] * right[:, self._pairs[1]] @ self._root).T) ** -2.0

    def mode(self, x: Any) -> Array:
        """Return the f that maximizes K(x, f): Eqs. (60) and (64).

        For a scalar f the maximum is global. For a vector it is the best of local searches
        from several training labels, and global if the degree in f is 1.
        """
        white = self._f.whiten(self._labels)
        search = _scalar_mode if white.shape[1] == 1 else _vector_mode
        modes = [search(self._f, factor, white, k) for factor, k in self._sections(x)]
        return self._shaped(self._f.restore(np.array(modes)))

    def mean(self, x: Any) -> Array:
        """Average the training labels with the weight K(x, label), as in (61)."""
        weights = (k * self._label_weights for _, k in self._sections(x))
        return self._shaped(np.array([w / w.sum() @ self._labels for w in weights]))

    def quadrature(self, x: Any, outcomes: int | None = None) -> ConditionalQuadrature:
        """Return the Gaussian quadrature of the moments (61), for a scalar f.

        By default there are as many `outcomes` as the degree in f, if the labels allow it.
        """
        if self._labels.shape[1] > 1:
            raise ValueError("a Gaussian quadrature needs a scalar f; use mean or mode")
        if outcomes is None:
            outcomes = min(max(len(self._f.powers) - 1, 1), len(self._labels))
        if checks.whole(outcomes, "outcomes") > len(self._labels):
            raise ValueError(f"f takes {len(self._labels)} values, so that is the most outcomes")
        nodes, weights = [], []
        for _, k in self._sections(x):
            root = np.sqrt(k * self._label_weights)
            values, mix = quadrature.gauss(self._labels[:, 0], root, outcomes)
            nodes.append(values)
            weights.append((root @ mix) ** 2)
        return ConditionalQuadrature(np.array(nodes), np.array(weights))

    def _sections(self, x: Any) -> Iterator[tuple[Array, Array]]:
        """For each row, yield B with 1 / K(x, f) = |B H(f)|^2, and K at the training labels."""
        at_labels = self._f.at(self._f.whiten(self._labels))
        select = np.eye(len(self._f.powers))[:, self._pairs[1]]
        for row in self._x(x) * np.sqrt(self._x.total):
            factor = triangle((select * row[self._pairs[0]] @ self._root).T)
            yield factor, lengths(factor @ at_labels.T) ** -2.0

    def _shaped(self, labels: Array) -> Array:
        return labels[:, 0] if self._flat else labels


def fit_joint(
    x: Any,
    f: Any,
    sample_weight: Any = None,
    degree: int = 2,
    label_degree: int | None = None,
    floor: float = FLOOR,
) -> JointModel:
    """Build the Christoffel function of attributes and labels together.

    By default the basis is all products of x and f up to `degree`. With a `label_degree` it is
    the products of x up to `degree` beside those of f up to `label_degree`, as in the footnote
    of Sec. VI. Exact relations between x and f are kept: see `fit_support` for `floor`.
    """
    space = span(x, sample_weight, degree)
    weight, x, labels = checks.weighted(sample_weight, x=x, f=f)
    in_f = degree if label_degree is None else checks.whole(label_degree, "label_degree")
    hermite = Hermite.of(span(f, sample_weight), in_f)
    left, right = space.degrees[:, None], hermite.powers.sum(axis=1)
    pairs = np.nonzero(left + right <= degree if label_degree is None else left * right == 0)
    if len(pairs[0]) > MAX_FUNCTIONS:
        raise ValueError(
            f"the joint basis is too large: the limit is {MAX_FUNCTIONS:,} functions, "
            f"and it needs {len(pairs[0]):,}; lower the degree"
        )
    values = space(x)[:, pairs[0]] * np.sqrt(space.total)
    values *= hermite.at(hermite.whiten(labels))[:, pairs[1]]
    distinct, index = np.unique(labels, axis=0, return_inverse=True)
    root = floored_inverse_root(values, weight, floor)
    totals = np.bincount(index.ravel(), weight)
    return JointModel(space, hermite, pairs, root, distinct, totals, np.ndim(f) == 1)


def _scalar_mode(basis: Hermite, factor: Array, labels: Array, christoffel: Array) -> Array:
    """1 / K is a polynomial in f, so its least value is at a root of its derivative."""
    rows = factor / np.abs(factor).max() / np.sqrt(factorial(basis.powers[:, 0]))
    # The derivative has degree 2d - 1, so its values at 2d Gauss-Hermite points determine it.
    points, weights = hermite_e.hermegauss(2 * len(basis.powers) - 2)
    values = hermite_e.hermeval(points, rows.T)
    slope = np.sum(values * hermite_e.hermeval(points, hermite_e.hermeder(rows.T)), axis=0)
    series = weights * slope @ hermite_e.hermevander(points, len(points) - 1)
    roots = hermite_e.hermeroots(series / factorial(np.arange(len(points)))).real
    return _descend(basis, factor, np.append(roots, labels[christoffel.argmax()])[:, None])


def _vector_mode(basis: Hermite, factor: Array, labels: Array, christoffel: Array) -> Array:
    """Start from the likeliest training labels that lie half a standard deviation apart."""
    starts: list[Array] = []
    while len(labels) and len(starts) < STARTS:
        starts.append(labels[christoffel.argmax()])
        far = np.linalg.norm(labels - starts[-1], axis=1) > 0.5
        labels, christoffel = labels[far], christoffel[far]
    return _descend(basis, factor, np.array(starts))


def _descend(basis: Hermite, factor: Array, points: Array) -> Array:
    """Lower |factor @ H|^2 by damped Newton steps from each point; return the best end."""

    def cost(at: Array) -> Array:
        return lengths(factor @ basis.at(at.reshape(-1, at.shape[-1])).T).reshape(at.shape[:-1])

    if points.shape[1] == 0:  # f is constant
        return points[0]
    first = factor @ basis.derivatives
    fractions = 0.5 ** np.arange(30)[:, None, None]
    for _ in range(200):
        values = basis.at(points)
        residual, jacobian = values @ factor.T, np.einsum("krj,pj->pkr", first, values)
        bend = np.einsum("kpi,lip->pkl", residual @ first, basis.derivatives @ values.T)
        hessian = jacobian @ jacobian.mT + bend
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.abs(curvatures) + 1e-15 * np.abs(curvatures).max(axis=1, keepdims=True)
        steps = (axes / curvatures[:, None] @ axes.mT @ jacobian @ residual[:, :, None])[..., 0]
        trials = points - np.where(fractions < 1e-8, 0, fractions) * steps
        best = trials[cost(trials).argmin(axis=0), np.arange(len(points))]
        points, moved = best, np.abs(best - points).max()
        if moved < 1e-10:
            break
    return points[cost(points).argmin()]
