"""Weighted rows become an orthonormal basis of the functions they span (App. A, Sec. V).

Everything else in the library works in such a basis, where the Gram matrix G is the identity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from . import checks, lazy, products
from .blocks import rowwise
from .checks import EPS, Array, Names
from .measure import Measure, centred, inverse_triangle, lengths, triangle

REGULARIZATIONS = ("EV", "LIN", "NONE")
RANK_TOLERANCE = 32 * EPS  # times sqrt(columns); relative to the size of the stored numbers
ROUNDING_RANGE = (256 * EPS, 1e-6)


class NoState(ValueError):
    """The basis values at a row cannot be scaled to length one. Arguments: cause, row, table."""

    def __str__(self) -> str:
        return "the basis {} at row {} of {}, so no state is localized there".format(*self.args)


@dataclass(frozen=True, eq=False)
class Space:
    """Functions of x, orthonormal under a measure. Call it on rows to get their values."""

    origin: Array
    linear: Array  # (1, x - origin) @ linear gives the functions of degree one
    constant: bool  # whether the constant function is in the span
    steps: tuple[products.Step, ...]
    out: Array  # combines the functions that the steps give
    rounding: float  # the relative error that rounding the input leaves in the functions
    total: float  # <1>
    means: Array  # <psi>
    centre: Array  # the mean of x
    covariances: Array  # <(x_k - centre_k) psi>, attributes by functions
    probe: Array  # psi at one fixed point, to settle signs
    names: Names = None
    power: int = 1  # without steps, `out` combines the plain products up to this degree
    counts: tuple[int, ...] = ()  # how many functions each degree has

    @property
    def degrees(self) -> Array:
        """The degree of each function, as long as they have not been `combined`."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def __call__(self, x: Any, name: str = "x") -> Array:
        return self.map(lambda values, _: [values], x, [self.means.shape], name)[0]

    def map(
        self,
        function: Callable[[Array, int], Sequence[Array]],
        x: Any,
        shapes: Sequence[tuple[int, ...]],
        name: str = "x",
    ) -> list[Array]:
        """Stack `function(values, first row)` over blocks of rows, as `blocks.rowwise` does."""
        checks.column_names(x, self.names)
        x = (lazy.numbers if lazy.is_dask(x) else checks.numbers)(x, name)

        def on_block(block: Array, first: int) -> Sequence[Array]:
            return function(self.at(centred(checks.finite(block, name, first), self.origin)), first)

        width = max(len(self.origin), len(self.out))
        return rowwise(on_block, checks.shaped(x, name, len(self.origin)), shapes, width)

    def at(self, rows: Array) -> Array:
        """Evaluate on rows in the coordinates (1, x - origin)."""
        if self.power > 1:
            return products.monomials(rows @ self.linear, self.power) @ self.out
        if not self.steps:
            return rows @ (self.linear @ self.out)
        return products.climb(rows @ self.linear, self.constant, self.steps) @ self.out

    def states(self, x: Any, name: str = "x") -> Array:
        """Return the states localized at the rows of `x`, as unit vectors."""
        shapes = [self.means.shape]
        return self.map(lambda values, first: [unit_rows(values, name, first)], x, shapes, name)[0]

    def combined(self, matrix: Array) -> "Space":
        """Return the space whose functions are these functions @ `matrix`."""
        fields = ("out", "means", "covariances", "probe")
        return replace(self, **{name: getattr(self, name) @ matrix for name in fields})


def row_lengths(values: Array, name: str = "x", first_row: int = 0) -> Array:
    """Return the length of each row of basis values, which is K ** -0.5 by (14)."""
    size = lengths(values.T)
    if not (size > 0).all():
        row = int(np.argmin(size > 0))
        raise NoState("vanishes" if size[row] == 0 else "overflows", first_row + row, name)
    return size


def unit_rows(values: Array, name: str = "x", first_row: int = 0) -> Array:
    """Scale each row of basis values to length one: the localized state (24), (121)."""
    return values / row_lengths(values, name, first_row)[:, None]


def orthonormalize(measure: Measure, degree: int, regularization: str) -> tuple[Space, Array]:
    """Return the orthonormal basis of a degree, and `measure.weigh` of its values."""
    linear, constant, magnitude = linear_basis(measure, regularization)
    noise = linear_noise(measure, linear, magnitude)
    values = measure.rows @ linear
    steps: tuple[products.Step, ...] = ()
    if degree > 1 and linear.shape[1] > constant:
        products.require_size(linear.shape[1], degree)
        # A fixed pattern of errors, so that the same input always gives the same basis.
        error = np.random.default_rng(0).uniform(-4, 4, measure.rows[:, 1:].shape) * measure.grain
        shaken = values + (error * (magnitude + np.abs(measure.rows[:, 1:]))) @ linear[1:]
        steps, values, product_noise = products.build(measure, values, shaken, constant, degree)
        noise = max(noise, product_noise / 4)
        if regularization == "NONE":
            count = products.product_count(linear.shape[1], degree)
            require_rank(values.shape[1], count, "products")
    vectors = measure.weigh(values)  # orthogonal up to the noise; now make it exact
    out = inverse_triangle(np.linalg.cholesky(vectors.T @ vectors, upper=True))
    vectors = vectors @ out
    attributes = measure.weigh(measure.rows)
    moments = attributes.T @ vectors
    shift = attributes[:, 0] @ attributes[:, 1:] / measure.total
    spread = lengths(attributes[:, 1:]) / np.sqrt(measure.total)
    probe = np.append(1, spread / (np.pi + np.arange(len(spread))))
    space = Space(
        # Without a constant the functions vanish at x = 0, and must do so exactly.
        origin=measure.origin * constant,
        linear=np.vstack([linear[0] * constant, linear[1:]]),
        constant=constant,
        steps=steps,
        out=out,
        rounding=float(np.clip(4 * noise, *ROUNDING_RANGE)),
        total=measure.total,
        means=moments[0],
        centre=measure.origin + shift,
        covariances=moments[1:] - np.outer(shift, moments[0]),
        probe=products.climb(probe[None] @ linear, constant, steps)[0] @ out,
        counts=(1, linear.shape[1] - 1, *(step.mix.shape[1] for step in steps)),
    )
    return space, vectors


def linear_noise(measure: Measure, linear: Array, magnitude: Array) -> float:
    """Return the error that rounding the attributes leaves in the functions of `linear_basis`."""
    return float(lengths((measure.grain * magnitude)[:, None] * linear[1:]).max())


def linear_basis(measure: Measure, regularization: str) -> tuple[Array, bool, Array]:
    """Find functions of degree one with unit mean square and no redundancy, (A1)-(A9).

    Returns their coefficients, whether they span the constant, and each attribute's magnitude.
    (A7) scales a column by its standard deviation. We scale by its magnitude, offset included,
    because that sets its rounding error: x and x + 1e9 then count as one attribute.
    """
    factor = triangle(measure.weigh_unit(measure.rows))
    mean, spread = factor[0, 1:] / factor[0, 0], factor[1:, 1:]
    magnitude = np.maximum(np.hypot(measure.origin + mean, lengths(spread)), np.finfo(float).tiny)
    # A column of a short type is as coarse as one of doubles with a far larger offset.
    grain = np.maximum(measure.grain, EPS * measure.gain)
    size = magnitude * np.maximum(1, 16 * grain / (RANK_TOLERANCE * np.sqrt(len(mean))))
    kept = _independent(spread / size, regularization) / size[:, None]
    linear = np.eye(1 + len(mean), 1 + kept.shape[1])
    linear[0, 1:], linear[1:, 1:] = -mean @ kept, kept
    if regularization != "NONE":
        return linear, True, magnitude
    raw = np.vstack([measure.origin, np.eye(len(mean))]) / size
    kept = _independent(factor @ raw, regularization)
    require_rank(kept.shape[1], len(mean), "attributes")
    if linear.shape[1] == len(mean):  # the user's own columns span the constant
        return linear, True, magnitude
    return raw @ kept, False, magnitude


def _independent(scaled: Array, regularization: str) -> Array:
    """Return C such that `scaled @ C` is an orthonormal basis of all that exceeds rounding."""
    count = scaled.shape[1]
    tolerance = RANK_TOLERANCE * np.sqrt(count)
    if not scaled.any():
        return np.empty((count, 0))
    if regularization == "LIN":  # elimination with pivoting: keep some of the columns
        upper, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
        kept = np.eye(count)[:, order[: np.sum(np.abs(upper.diagonal()) > tolerance)]]
    else:  # the eigenvectors (A7), found without squaring the matrix
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        kept = directions[sizes > tolerance].T
        kept[~(np.abs(scaled) > EPS).any(axis=0)] = 0  # exactly: 1 / magnitude may be huge
    if kept.shape[1] == count:
        kept = np.eye(count)
    return kept @ inverse_triangle(triangle(scaled @ kept))


def require_rank(rank: int, count: int, what: str) -> None:
    if rank < count:
        raise ValueError(
            f"the Gram matrix is singular: {count} {what} have rank {rank}, and "
            "regularization NONE removes nothing; use EV or LIN"
        )
