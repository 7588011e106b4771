"""A prior in G and F, and its strength by leave-one-out. This is ours, not the paper's.

Beside the constant, take functions phi that are orthonormal under a prior, and centre them. A
shrinkage a adds rows that carry the mean label and that the constant does not see::

    G = <phi phi^T> + a I,   F = <phi f phi^T> + a mean I

The rest of the paper applies unchanged. Chapter 22 derives it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import gammaln

from .basis import checks, moments
from .basis.blocks import Rows, block_rows, spread
from .basis.checks import EPS, Array
from .basis.digest import Moments
from .basis.measure import centred, inverse_triangle, lengths
from .basis.products import monomials, require_size
from .basis.space import REGULARIZATIONS, ROUNDING_RANGE, Space

STRENGTHS = 10 ** np.arange(2, -10.1, -0.5)  # what "auto" tries, times the trace of <phi phi^T>


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions b of x with a prior. Call it on rows (1, x - origin) to get their values."""

    linear: Space  # the functions of degree one, which whiten the attributes

    def __call__(self, rows: Array) -> Array:
        raise NotImplementedError

    def __len__(self) -> int:
        raise NotImplementedError

    @property
    def prior(self) -> Array:
        """The inner products of the functions under the prior."""
        return np.eye(len(self))

    def unit(self, values: Array) -> Array:
        """Turn the columns b of `values` into phi, which are orthonormal under the prior."""
        return values

    def rest(self, values: Array) -> Array:
        """Return the prior's length of what the functions leave out at each row."""
        return np.zeros(len(values))

    def at(self, x: Array) -> Array:
        """Evaluate on plain rows of attributes."""
        return self(centred(x, self.linear.origin))

    def whitened(self, rows: Array) -> Array:
        """Return uncorrelated attributes z of mean zero, scaled so that z . z averages one."""
        z = self.linear.at(rows)[:, 1:]
        return z * np.sqrt(self.linear.total / max(z.shape[1], 1))

    @cached_property
    def deviations(self) -> Array:
        """The standard deviation of each attribute."""
        return lengths(self.linear.covariances.T) / np.sqrt(self.linear.total)


@dataclass(frozen=True, eq=False)
class Products(Basis):
    """The products (47), scaled so that ``1 + phi(x) . phi(y) = (1 + z(x) . z(y))**degree``."""

    degree: int

    @cached_property
    def _scales(self) -> Array:
        """The root of each product's multinomial coefficient."""
        require_size(len(self.linear.means), self.degree)
        terms = combinations_with_replacement(range(len(self.linear.means)), self.degree)
        repeats = np.array([gammaln(1 + np.bincount(term)).sum() for term in terms])
        return np.exp((gammaln(1 + self.degree) - repeats[1:]) / 2)

    def __len__(self) -> int:
        return len(self._scales)

    def __call__(self, rows: Array) -> Array:
        linear = np.column_stack([rows[:, 0], self.whitened(rows)])
        return monomials(linear, self.degree)[:, 1:] * self._scales


@dataclass(frozen=True, eq=False)
class ShrunkSpace(Space):
    """The functions (1, b, rest) @ out, orthonormal under the rows and the prior together."""

    basis: Basis = field(kw_only=True)
    shrinkage: float = field(kw_only=True)

    def at(self, rows: Array) -> Array:
        values = self.basis(rows)
        psi = values @ self.out[1:-1] + self.out[0]
        if (used := np.flatnonzero(self.out[-1])).size:
            psi[:, used] += np.outer(self.basis.rest(values), self.out[-1, used])
        return psi

    def leverage(self, x: Any) -> Array:
        """Return 1 / K of the functions that were fitted, so without the rest."""
        fitted = self.combined(np.eye(len(self.means))[:, : 1 + len(self.basis)])
        return fitted.map(lambda psi, _: [np.sum(psi**2, axis=1)], x, [()])[0]


class Label(NamedTuple):
    """A label as shares of each row in some classes. A number is shared between its two ends."""

    classes: int
    low: float = 0
    size: float = 0  # the range of a number; zero for classes
    deviation: float | None = None
    table: Array | None = None  # if given, the shares of the row that f numbers

    @classmethod
    def of_number(cls, rows: Rows, deviation: float) -> "Label":
        """Describe the numeric label of `rows`."""

        def ends(block: Rows) -> Array:
            return np.array([(sign * block.f).max(initial=-np.inf) for sign in (-1, 1)])

        below, top = over(rows, ends, np.maximum, rows.x.shape[1])
        return cls(2, -below, top + below, deviation)

    def shares(self, f: Array) -> Array:
        """Return (rows, classes) numbers from 0 to 1, of which each row sums to one."""
        if self.table is not None:
            return self.table[f.astype(int)]
        if self.deviation is None:
            return (f[:, None] == np.arange(self.classes)).astype(float)
        upper = (f - self.low) / (self.size or 1)
        return np.column_stack([1 - upper, upper])


def over(rows: Rows, function: Callable[[Rows], Any], combine: Any, width: int) -> Any:
    """Combine `function` of each checked block of rows, in memory or on Dask."""

    def in_memory(part: Rows) -> Any:
        blocks = part.split(block_rows(width))
        return spread(lambda block: function(block.checked()), blocks, combine, width)

    return rows.reduce(in_memory, combine)


@dataclass(frozen=True, eq=False)
class Sums:
    """One pass over the rows: ``<p share p^T>`` of each class, for p = (1, b)."""

    basis: Basis
    label: Label
    rows: Rows
    grams: Array
    cross: Array  # <(x - origin) p^T>

    @classmethod
    def of(cls, basis: Basis, label: Label, rows: Rows) -> "Sums":
        """Add up the sums of `rows`."""
        n = 1 + len(basis)
        if label.classes * n * n > moments.MAX_CLASS_NUMBERS:
            raise ValueError(
                f"{label.classes} classes of {n:,} functions are too many: the limit of classes "
                f"times functions squared is {moments.MAX_CLASS_NUMBERS:,}"
            )

        def on_block(block: Rows) -> tuple[Array, Array]:
            linear, grams = centred(block.x, basis.linear.origin), np.empty((label.classes, n, n))
            values = np.column_stack([linear[:, 0], basis(linear)])
            for gram, weight in zip(grams, label.shares(block.f).T * block.weight, strict=True):
                part = values[weight > 0]
                part *= np.sqrt(weight[weight > 0, None])
                np.matmul(part.T, part, out=gram)
            return grams, (linear[:, 1:].T * block.weight) @ values

        width = n * int(np.sqrt(label.classes))  # so that few sets of large matrices are held
        with np.errstate(over="ignore", invalid="ignore"):
            grams, cross = over(rows, on_block, lambda a, b: (a[0] + b[0], a[1] + b[1]), width)
        if not np.isfinite(grams).all():
            raise ValueError("the sums of the products overflow; lower the degree")
        return cls(basis, label, rows, grams, cross)

    @cached_property
    def _whole(self) -> Array:
        return np.asarray(self.grams.sum(axis=0))

    @property
    def _centred(self) -> tuple[float, Array, Array]:
        """``<1>``, the mean of b, and ``<(b - mean) (b - mean)^T>``."""
        gram = self._whole
        mean = gram[0, 1:] / gram[0, 0]
        return float(gram[0, 0]), mean, gram[1:, 1:] - np.outer(gram[0, 1:], mean)

    def best_shrinkage(self) -> float:
        """Return the strength with the least leave-one-out loss, in one more pass."""
        (total, mean, scatter), basis, label = self._centred, self.basis, self.label
        sizes, axes = principal(basis.unit(basis.unit(scatter).T))
        axes = basis.unit(np.eye(len(basis))) @ axes
        amounts = self.grams[:, 0, 0]
        slopes = (self.grams[:, 0, 1:] - np.outer(amounts, mean)) @ axes
        path = Path(total, sizes, amounts / total, slopes)

        def on_block(block: Rows) -> Array:
            parts = (basis.at(block.x) - mean) @ axes
            if label.classes == 1:
                return path.surprise(parts, block.weight)
            return path.errors(parts, label.shares(block.f), block.weight, block.weight)

        losses = over(self.rows, on_block, np.add, 1 + len(basis))
        return float(path.strengths[first_best(losses)])

    def space(self, shrinkage: float | str) -> ShrunkSpace:
        """Return functions that make G, with the prior in it, the identity."""
        strength = self.best_shrinkage() if shrinkage == "auto" else float(shrinkage)
        (total, mean, scatter), basis, linear = self._centred, self.basis, self.basis.linear
        squares = self._whole.diagonal()[1:]
        # The last term keeps the prior from being weaker than the rounding of the sums.
        gram = scatter + strength * basis.prior + np.diag(256 * EPS * squares)
        inverse = inverse_root(gram)
        out = scipy.linalg.block_diag(total**-0.5, inverse, strength**-0.5)
        out[0, 1:-1] = -mean @ inverse
        if isinstance(basis, Products):  # they leave nothing out
            out = out[:, :-1]
        noise = 4 * EPS * np.max(squares @ inverse**2, initial=0)
        means = np.sqrt(total) * np.eye(1, out.shape[1])[0]
        changed = {
            "out": out,
            "total": total,
            "means": means,
            "covariances": self.cross @ out[:-1] - np.outer(linear.centre - linear.origin, means),
            "rounding": float(np.clip(max(noise, linear.rounding), *ROUNDING_RANGE)),
        }
        kept = {name: getattr(linear, name) for name in Space.__dataclass_fields__}
        space = ShrunkSpace(**kept | changed, basis=basis, shrinkage=strength)
        near = linear.centre + basis.deviations / (np.pi + np.arange(len(linear.centre)))
        return replace(space, probe=space.at(centred(near[None], linear.origin))[0])

    def problems(self, space: ShrunkSpace, clusters: int | None = None) -> Iterator[Moments]:
        """Yield the eigenproblem of each class's share; of two, only the second's.

        With `clusters`, it is posed in the span of the clusters (30) alone, which is far quicker.
        """
        label, whole = self.label, self._whole
        for gram in self.grams[1:] if label.classes == 2 else self.grams:
            share = min(float(gram[0, 0] / whole[0, 0]), 1.0)
            raw, size = gram - share * whole, 1 if label.deviation is None else label.size
            part = space.combined(_krylov(space, raw, clusters)) if clusters else space
            matrix = size * (part.out[:-1].T @ raw @ part.out[:-1])
            deviation = (share * (1 - share)) ** 0.5 if label.deviation is None else label.deviation
            yield Moments(part, matrix, matrix @ part.means, label.low + size * share, deviation)


def _krylov(space: Space, raw: Array, count: int) -> Array:
    """Return an orthonormal basis of 1, F 1, F F 1, ..., as columns of coefficients of `space`.

    A step that finds little that is new magnifies the rounding of all steps before it, along
    functions of weight zero. We stop before that could pass for a cluster.
    """
    out, found, scale, growth = space.out[:-1], np.eye(1, len(space.means)), 0.0, 1.0
    while len(found) < count:
        vector = raw @ (out @ found[-1]) @ out
        scale = max(scale, float(np.linalg.norm(vector)))
        for _ in range(2):  # the second pass removes what rounding left of the first
            vector -= (found @ vector) @ found
        size = float(np.linalg.norm(vector))
        if size <= 16 * space.rounding or (growth := growth * scale / size) > 1e7:
            break
        found = np.vstack([found, vector / size])
    return found.T


def inverse_root(matrix: Array) -> Array:
    """Return the upper triangle T with ``T^T matrix T = I``."""
    return inverse_triangle(np.linalg.cholesky(matrix).T)


def principal(scatter: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of a positive matrix that exceed rounding, and their vectors."""
    sizes, axes = np.linalg.eigh(scatter)
    kept = sizes > 1e-13 * sizes.max(initial=0)
    return sizes[kept], axes[:, kept]


class Path(NamedTuple):
    """The fits of every strength at once, along the principal axes of the centred phi."""

    total: float
    sizes: Array  # <part_k**2>, where part_k is phi along axis k
    means: Array  # of each class's share
    slopes: Array  # <share part_k>, (classes, axes)

    @property
    def strengths(self) -> Array:
        """The shrinkages to try, strongest first."""
        return STRENGTHS * max(self.sizes.sum(), 1e-6 * self.total)

    def _leverage(self, parts: Array, out: Array) -> tuple[Array, Array, Array]:
        """Return 1 / (size + a), 1 / K, and 1 - out / K, with one column for each strength."""
        inverse = 1 / (self.sizes[:, None] + self.strengths)
        leverage = 1 / self.total + parts**2 @ inverse
        return inverse, leverage, np.maximum(1 - out[:, None] * leverage, EPS)

    def errors(self, parts: Array, shares: Array, weight: Array, out: Array) -> Array:
        """Sum the squared errors of f_LS when each row in turn loses the weight `out`."""
        inverse, _, kept = self._leverage(parts, out)
        errors = np.zeros(len(STRENGTHS))
        for share, mean, slope in zip(shares.T, self.means, self.slopes, strict=True):
            residuals = (share - mean)[:, None] - parts @ (slope[:, None] * inverse)
            errors += weight @ (residuals / kept) ** 2
        return errors

    def surprise(self, parts: Array, weight: Array) -> Array:
        """Sum ``-2 ln p(phi)`` of each row, for the normal density p with the others' moments."""
        inverse, leverage, kept = self._leverage(parts, weight)
        distance = (self.total - weight)[:, None] * leverage / kept
        volume = np.log(kept) - np.log(inverse * self.total).sum(axis=0)
        return np.asarray(weight @ (distance + volume))


def first_best(losses: Any) -> int:
    """Return the first index whose loss is the least, or so near it that rounding might decide."""
    losses = np.asarray(losses)
    return int(np.argmax(losses <= losses.min() + 1e-4 * abs(losses.min()) + 1e-24 * losses.max()))


def strength(shrinkage: Any) -> float | str:
    """Return a user's `shrinkage`: "auto", or a finite number that is not negative."""
    if isinstance(shrinkage, str) and shrinkage == "auto":
        return shrinkage
    if isinstance(shrinkage, bool) or not isinstance(shrinkage, Real):
        raise ValueError(f'shrinkage must be a number or "auto", not {shrinkage!r}')
    return 0 if shrinkage == 0 else checks.positive(shrinkage, "shrinkage")


def prepare(x: Any, f: Any, sample_weight: Any, classes: int = 0) -> tuple[Space, Label, Rows]:
    """Check a user's arrays, and whiten them. `f` is a number, or numbers one of `classes`."""
    first = moments.of_label(x, None if classes else f, sample_weight, 1, "EV")
    rows = Rows.of(x, f, sample_weight)
    return first.space, Label(classes) if classes else Label.of_number(rows, first.deviation), rows


def product_sums(
    x: Any, f: Any, sample_weight: Any, degree: int, regularization: str = "EV", classes: int = 0
) -> Sums:
    """Return the sums of the products of a degree. Without a label, `classes` is 1."""
    if checks.one_of(regularization, "regularization", REGULARIZATIONS) == "NONE":
        raise ValueError("shrinkage needs the constant attribute: use regularization EV or LIN")
    degree = checks.whole(degree, "degree")
    linear, label, rows = prepare(x, f, sample_weight, classes)
    return Sums.of(Products(linear, degree), label, rows)
