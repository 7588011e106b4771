"""Product attributes (47), built one degree at a time (Sec. V, second footnote).

Raw powers of the attributes are nearly parallel. Here each degree multiplies the orthonormal
functions of the degree before by the orthonormal attributes, and keeps what is new.
"""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from .checks import EPS, Array
from .measure import Measure, triangle

MAX_FUNCTIONS = 5000
MAX_BYTES = 3.5e9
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
    return (left.T[:, None] * right.T[None]).reshape(left.shape[1] * right.shape[1], len(left)).T


def monomials(linear: Array, degree: int) -> Array:
    """Return the distinct products of the columns after the constant, lowest degree first."""
    rows, width = linear.shape
    values = np.empty((product_count(width, degree), rows))
    values[0], values[1:width] = 1, linear.T[1:]
    starts, filled = list(range(1, width)), width
    for _ in range(1, degree):
        end = filled
        for factor, start in enumerate(starts):
            starts[factor], filled = filled, filled + end - start
            np.multiply(values[start:end], values[1 + factor], out=values[starts[factor] : filled])
    return values.T


def extend(out: Array, root: Array, counts: Sequence[int], factors: int) -> Array:
    """Return the functions `monomials @ out` as the `Tower` would continue them off the rows.

    Dependent products leave a choice of which to drop, and it shows at new rows. The tower's
    choice is the same after any affine map: it writes a function phi as the sum of
    <q phi> q over its products q, plus lower functions. `root` is <functions monomials>, and
    `counts` says how many functions each degree has.
    """
    degrees = range(len(counts))
    terms = (itertools.combinations_with_replacement(range(factors), d) for d in degrees)
    index = {term: k for k, term in enumerate(itertools.chain(*terms))}
    result, ends = out.copy(), np.cumsum(counts)
    for degree in degrees[2:]:
        first, last, below = ends[degree - 1], ends[degree], product_count(1 + factors, degree - 1)
        if first == last or not counts[degree - 1] or last == product_count(1 + factors, degree):
            continue
        top, new = result[:below, ends[degree - 2] : first], np.zeros((len(out), last - first))
        for factor in range(factors):
            raised = [index[tuple(sorted((factor, *t)))] for t in itertools.islice(index, below)]
            new[raised] += top @ (root[first:last, raised] @ top).T
        new -= result[:, :first] @ (root[:first] @ new)
        new = new @ np.linalg.inv(root[first:last] @ new)
        result[:, first:last] += new - out @ (root @ new)  # which is zero on the rows
    return result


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
    _require_room(len(linear), size, linear.shape[1] - constant, degree)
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


def _require_room(rows: int, size: int, factors: int, degree: int) -> None:
    pairs = factors * min(product_count(factors, degree - 1), rows)
    needed = 8 * (rows * (5 * pairs + 3 * size) + 5 * min(rows, pairs) ** 2)
    if needed > MAX_BYTES:
        raise ValueError(
            f"the product basis is too large: its {size:,} functions must be built one degree at "
            f"a time, which needs {needed / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:.1f} "
            "GB; lower the degree or use fewer attributes"
        )


def _warn_if_unstable(sizes: Array, error: Array, lower: Array, floor: float, level: int) -> None:
    """Warn of dropped functions that are real, but too steep at some rows to be evaluated."""
    outside = np.linalg.norm(error - lower @ (lower.T @ error), axis=0) + floor
    if (sizes > CLEARANCE**2 * outside).any():
        warn_of_tails(f"some products of degree {level} are left out")


def warn_of_tails(effect: str) -> None:
    """Tell the user of an `effect` of functions that are too steep."""
    warnings.warn(
        f"{effect}: at isolated rows their values are lost in rounding; lower the degree, or "
        "transform attributes with long tails",
        RuntimeWarning,
        stacklevel=3,
    )
