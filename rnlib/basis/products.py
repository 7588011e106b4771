"""Product attributes (47), built one degree at a time (Sec. V, second footnote).

Raw powers of the attributes are nearly parallel. Here each degree multiplies the orthonormal
functions of the degree before by the orthonormal attributes, and keeps what is new.
"""

import warnings
from dataclasses import dataclass
from math import comb

import numpy as np

from .checks import EPS, Array
from .measure import Measure, triangle

MAX_FUNCTIONS = 5000
CLEARANCE = 16  # a new function must be this many times larger than its rounding noise


def product_count(attributes: int, degree: int) -> int:
    """Count the products (50) of `attributes` factors, the constant being one of them."""
    return comb(attributes + degree - 1, degree)


def require_size(attributes: int, degree: int) -> None:
    """Refuse a product basis of more than `MAX_FUNCTIONS` functions."""
    count = product_count(attributes, min(degree, MAX_FUNCTIONS))
    if count > MAX_FUNCTIONS:
        size = f"{count:,}" if count < 10**15 and degree <= MAX_FUNCTIONS else "far more"
        raise ValueError(
            f"the product basis is too large: the limit is {MAX_FUNCTIONS:,} functions, and "
            f"degree {degree} on {attributes - 1} independent attributes and the constant "
            f"needs {size}; lower the degree or use fewer attributes"
        )


def pairwise(left: Array, right: Array) -> Array:
    """Multiply every column of `left` by every column of `right`."""
    return (left.T[:, None] * right.T[None]).reshape(-1, len(left)).T


@dataclass(frozen=True, eq=False)
class Step:
    """One degree: new functions = products @ mix - lower functions @ overlap."""

    mix: Array
    overlap: Array


class Tower:
    """The values of a product basis on some rows, as it grows by degree.

    With a constant in the first column of `linear`, lower degrees stay in the basis. Without
    one, the products (47) are homogeneous and only the top degree remains.
    """

    def __init__(self, linear: Array, constant: bool, size: int) -> None:
        self.constant = constant
        self.store = np.empty((len(linear), size if constant else 0), order="F")
        self.filled = 0
        self.push(linear)
        self.factors = self.top = np.asfortranarray(linear[:, int(constant) :])

    @property
    def lower(self) -> Array:
        return self.store[:, : self.filled]

    @property
    def values(self) -> Array:
        return self.lower if self.constant else self.top

    def products(self) -> Array:
        return pairwise(self.factors, self.top)

    def next(self, step: Step, products: Array) -> Array:
        return (step.mix.T @ products.T - step.overlap.T @ self.lower.T).T

    def push(self, functions: Array) -> None:
        self.top = functions
        if self.constant:
            self.store[:, self.filled : self.filled + functions.shape[1]] = functions
            self.filled += functions.shape[1]


def climb(linear: Array, constant: bool, steps: tuple[Step, ...]) -> Array:
    """Evaluate a product basis, given the values of its `linear` functions."""
    tower = Tower(linear, constant, linear.shape[1] + sum(step.mix.shape[1] for step in steps))
    for step in steps:
        tower.push(tower.next(step, tower.products()))
    return tower.values


def build(
    measure: Measure, linear: Array, shaken: Array, constant: bool, degree: int
) -> tuple[tuple[Step, ...], Array, float]:
    """Find the steps of a product basis; return them, its values, and its relative noise.

    `linear` holds the orthonormal attributes on the rows, and `shaken` the same after moving
    every row by its rounding error. Both climb the same steps. A product whose new part is no
    larger than the difference between the two is a dependency (b * b = b for a 0/1 attribute),
    and is left out.
    """
    size = product_count(linear.shape[1], degree)
    tower, twin = Tower(linear, constant, size), Tower(shaken, constant, size)
    steps, worst = [], 0.0
    for level in range(2, degree + 1):
        products, lower = tower.products(), measure.weigh_unit(tower.lower)
        rest = measure.weigh_unit(products)
        floor = EPS * float(np.linalg.norm(rest))
        overlap = np.zeros((lower.shape[1], rest.shape[1]))
        for _ in range(2):  # the second pass removes what rounding left of the first
            part = lower.T @ rest
            rest -= (part.T @ lower.T).T
            overlap += part
        _, sizes, directions = np.linalg.svd(triangle(rest), full_matrices=False)
        most = min(product_count(tower.factors.shape[1], level), len(rest) - lower.shape[1])
        sizes, mix = sizes[:most], directions[:most].T
        step = Step(mix, overlap @ mix)
        new, new_twin = tower.next(step, products), twin.next(step, twin.products())
        error = measure.weigh_unit(new - new_twin)
        noise = np.linalg.norm(error, axis=0) + floor
        keep = sizes > CLEARANCE * noise
        _warn_if_unstable(sizes[~keep], error[:, ~keep], lower, floor, level)
        if not keep.any():
            break
        sizes = sizes[keep]
        steps.append(Step(step.mix[:, keep] / sizes, step.overlap[:, keep] / sizes))
        tower.push(new[:, keep] / sizes)
        twin.push(new_twin[:, keep] / sizes)
        worst = max(worst, float((noise[keep] / sizes).max()))
    return tuple(steps), tower.values, worst


def _warn_if_unstable(sizes: Array, error: Array, lower: Array, floor: float, level: int) -> None:
    """Warn of dropped functions that are real, but too steep at some rows to be evaluated."""
    outside = np.linalg.norm(error - lower @ (lower.T @ error), axis=0) + floor
    if (sizes > CLEARANCE**2 * outside).any():
        warnings.warn(
            f"some products of degree {level} are left out: at isolated rows their values are "
            "lost in rounding; lower the degree, or transform attributes with long tails",
            RuntimeWarning,
            stacklevel=2,
        )
