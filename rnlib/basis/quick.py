"""The sums of `gram` for the two kinds of basis: the attributes, and their products."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import gram, products
from .blocks import CACHE, Rows, block_rows, spread
from .checks import EPS, Array
from .digest import Digest, Moments
from .measure import Measure, centred, lengths
from .space import ROUNDING_RANGE, linear_basis, linear_noise, orthonormalize, require_rank

HIGHEST_DEGREE = 8  # past it, plain products are nearly parallel on any rows
STEEPEST = 1e5  # a function may be this much smaller than the plain products that make it
WIDEST_TOWER = 2000  # functions; more would take the careful route minutes and gigabytes
SMALLEST = 1e-120  # below this, the square of a column's rounding error is close to underflow


def worthwhile(rows: int, width: int) -> bool:
    """Say whether a table of basis values is too large to be factored in no time."""
    return rows * width >= CACHE or rows * width**2 >= 10**6


@np.errstate(all="ignore")  # bad input ends in NaN here, and the careful route names it
def of_attributes(rows: Rows, classes: int = 0) -> tuple[Digest, gram.Sums] | None:
    """Return the digest of degree one, or None if the rows are few, extreme or invalid.

    With `classes`, f numbers them, and each one's Gram matrix comes beside the digest, as a label.
    """
    count, width = len(rows.x), 1 + rows.x.shape[1]
    if count < 2 * width or not worthwhile(count, width):
        return None
    index = gram.sample(count, width)
    few, total = rows if index is None else rows[index], float(rows.weight.sum())
    if not 0 < total / count < 1000 * few.weight.mean():  # or the origin could be far off
        return None
    origin, size = few.weight / few.weight.sum() @ few.x, block_rows(width)
    mean, deviation = (0.0, 0.0) if classes else _mean_and_deviation(rows, total)

    @np.errstate(all="ignore")  # for each thread
    def sums(whole: float, block: Rows, forward: Array | None) -> gram.Sums:
        if not block.weight.all() and np.isfinite(block.x).all():
            block = block[block.weight != 0]
        vectors = centred(block.x, origin)
        vectors = _weighed(vectors, np.sqrt(block.weight / whole), forward)
        return gram.label_sums(vectors, block.f - mean if deviation else None, deviation)

    def every(forward: Array | None) -> gram.Sums:
        if not classes:
            return _adder(partial(sums, total), rows.split(size), width)(forward)
        grams = by_class(rows, lambda block: sums(total, block, forward)[gram.GRAM], width)
        return grams | {gram.GRAM: np.asarray(sum(grams.values()))}

    first = [] if index is None else [partial(sums, few.weight.sum(), few)]
    found = _linear([*first, every], origin)
    if found is None or not np.isfinite(deviation):
        return None
    faint = np.hypot(origin, lengths(found.root[:, 1:])) < SMALLEST
    if any(rows.x[:, column].any() for column in np.flatnonzero(faint)):
        return None
    rank = len(found.root)
    measure = Measure(origin, found.root * np.sqrt(total), (np.ones(rank),), total, rows.grain)
    label = found.matrices.get(0, np.zeros((rank, rank)))
    return Digest(1, measure, (label,), mean, deviation, found.rounding), found.matrices


def by_class(rows: Rows, function: Callable[[Rows], Array], width: int) -> gram.Sums:
    """Add up `function` over blocks of rows of one class, for each class that f numbers."""
    index, size = rows.f.astype(np.int16), block_rows(width)
    members = np.split(index.argsort(kind="stable"), np.bincount(index).cumsum()[:-1])
    blocks = [(k, m[j : j + size]) for k, m in enumerate(members) for j in range(0, len(m), size)]
    return spread(lambda block: {block[0]: function(rows[block[1]])}, blocks, gram.add, width)


@np.errstate(all="ignore")
def of_products(digest: Digest, regularization: str) -> Moments | None:
    """Return the eigenproblem from plain products of the whitened attributes, or None.

    They are left to the careful route if they are few, or too steep and not too many.
    """
    measure, degree = digest.measure, digest.degree
    if degree > HIGHEST_DEGREE:
        return None
    if not worthwhile(len(digest), products.product_count(measure.rows.shape[1], degree)):
        return None
    found = _linear(_adders(digest, np.copy, measure.rows.shape[1], 0), measure.origin)
    if found and np.hypot(measure.origin, lengths(found.root[:, 1:])).min() > SMALLEST:
        measure = measure.combined(found.root * np.sqrt(measure.total))
    linear, constant, magnitude = linear_basis(measure, regularization)
    products.require_size(linear.shape[1], degree)
    counts = [products.product_count(linear.shape[1] - 1, d) for d in range(1, degree + 1)]
    degrees = np.repeat(np.arange(degree + 1), [1, *counts])
    must = len(degrees) > WIDEST_TOWER
    fewest = len(degrees) / (2 if must or digest.measure.gain > 1 else 1)  # a summary has few rows
    if not constant or len(degrees) == 1 or len(digest) < fewest:
        return None

    def values(rows: Array) -> Array:
        return products.monomials(rows @ linear, degree)

    noise = max(linear_noise(digest.measure, linear, magnitude), ROUNDING_RANGE[0] / 16)
    noise *= digest.measure.gain
    adders = _adders(digest, values, len(degrees), digest.deviation)
    found = gram.settle(adders, degrees, lambda size: 8 * degree * noise * size.clip(1))
    if found is None:
        return None
    steepest = lengths(lengths(found.root).clip(1)[:, None] * found.out).max()
    if steepest > min(STEEPEST, 1 / (64 * degree * noise)) and not must:
        return None
    if steepest > STEEPEST and steepest * noise > ROUNDING_RANGE[1]:
        products.warn_of_tails(f"some products of degree {degree} are inexact")
    out, counts = found.out, np.bincount(degrees[found.kept]).tolist()
    if regularization == "NONE":
        require_rank(len(found.kept), len(degrees), "products")
    if len(found.kept) < len(degrees):
        out = products.extend(out, found.root, counts, linear.shape[1] - 1)

    base, scale = orthonormalize(measure, 1, regularization)[0], np.sqrt(digest.total)
    white = np.linalg.inv(base.out * scale)  # takes the functions of `base` to those of `linear`
    lift = (found.root[:, : len(white)] @ base.out * scale).T  # <base psi>
    rounding = np.clip(4 * noise * steepest, *ROUNDING_RANGE)
    space = replace(
        base,
        out=out / scale,
        rounding=float(max(rounding, found.rounding, digest.rounding)),
        means=base.means @ lift,
        covariances=base.covariances @ lift,
        probe=products.monomials(base.probe[None] * scale @ white, degree)[0] @ out / scale,
        names=digest.names,
        power=degree,
        counts=tuple(counts),
    )
    matrix = found.matrices[0] if found.matrices else np.zeros((len(found.kept),) * 2)
    return Moments(space, matrix, matrix @ space.means, digest.mean, digest.deviation)


def _linear(adders: list[gram.Adder], origin: Array) -> gram.Settled | None:
    """Settle the columns (1, x - origin), summed under a measure with <1> = 1."""

    def noise(size: Array) -> Array:
        return np.append(0, 8 * EPS * np.hypot(origin, size[1:]))

    return gram.settle(adders, np.arange(1 + len(origin)).clip(0, 1), noise)


def _adders(
    digest: Digest, values: Callable[[Array], Array], width: int, deviation: float
) -> list[gram.Adder]:
    """Return the sums of `values` on a sample of a digest's rows, if they are many, and on all."""

    @np.errstate(all="ignore")
    def sums(total: float, block: tuple[Array, ...], forward: Array | None) -> gram.Sums:
        vectors = _weighed(values(block[0]), block[1] / np.sqrt(total), forward)
        return gram.label_sums(vectors, block[2] if deviation else None, deviation)

    parts = [part for part in (digest.sample(width), digest) if part is not None]
    size = block_rows(width)
    return [_adder(partial(sums, part.total), list(part.blocks(size)), width) for part in parts]


def _adder(
    sums: Callable[[Any, Array | None], gram.Sums], blocks: Sequence[Any], width: int
) -> gram.Adder:
    return lambda forward: spread(lambda block: sums(block, forward), blocks, gram.add, width)


def _weighed(values: Array, root: Array, forward: Array | None) -> Array:
    """Weigh `values`, which may be overwritten, in the basis that `forward` leads to."""
    values = values if forward is None else values @ forward
    return np.multiply(values, root[:, None], out=values) if root.ndim == 1 else root @ values


def _mean_and_deviation(rows: Rows, total: float) -> tuple[float, float]:
    blocks = rows.split(CACHE // 4)
    mean = float(sum(np.einsum("i,i", b.weight / total, b.f) for b in blocks))
    parts = [lengths((b.f - mean) * np.sqrt(b.weight / total)) for b in blocks]
    return mean, float(lengths(np.array(parts)))
