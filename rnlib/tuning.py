"""Choose the basis, its width, the shrinkage and the clusters from held-out errors."""

from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from .basis.blocks import Rows, parallel
from .basis.checks import Array
from .basis.products import product_count
from .basis.space import Space
from .classes import at_most
from .radial import Radial, Sample, centre_count
from .shrinkage import (
    Basis,
    Label,
    Path,
    Products,
    ShrunkSpace,
    Sums,
    first_best,
    prepare,
    principal,
)
from .spectral import SpectralModel, side_by_side, solve

INVARIANT = (("mahalanobis", 3.0), ("mahalanobis", 0.7))
ANY = (("mahalanobis", 3.0), ("ranked", 3.0), ("manhattan", 0.7))
CLUSTERS = (2, 3, 4, 6, 8)
FOLDS = 3


class Cells(NamedTuple):
    """The rows of a `Sample`, each with its copies merged into it.

    To hold a row out is to take away the weight `out`. That is all of it, or a copy would give
    its label away; but a row that is much of the table loses only a fiftieth of the table.
    """

    x: Array
    group: Array
    weight: Array
    out: Array
    shares: Array

    @classmethod
    def of(cls, sample: Sample, rows: Rows, label: Label) -> "Cells":
        """Merge the weights and labels of `rows`."""
        taken = sample.place >= 0
        place, weight = sample.place[taken], rows.weight[taken]
        parts = label.shares(rows.f[taken]).T
        amounts = np.column_stack([np.bincount(place, weight * part) for part in parts])
        merged = np.bincount(place, weight)
        out = np.minimum(merged, max(1, merged.sum() / 50))
        return cls(sample.x, sample.group, merged, out, amounts / merged[:, None])

    def without(self, held: Array) -> Rows:
        """Return the rows that remain; their label is their number here."""
        weight = self.weight - self.out * held
        return Rows(self.x, np.arange(len(weight)), weight).checked()


class Tuned(NamedTuple):
    """Clustered models of all the rows, and how they were chosen."""

    models: tuple[SpectralModel, ...]  # of a number, or of each class as in `ClassModel`
    space: ShrunkSpace  # before clustering
    choice: dict[str, Any]
    trials: list[dict[str, Any]]


def tune(
    x: Any, f: Any, sample_weight: Any, classes: int, invariant: bool, answer: str, centres: int
) -> Tuned:
    """Choose on at most `centres` rows, and fit all rows. `classes` is 0 for a number."""
    most = centre_count(centres)
    if classes > 20:  # each class has a Gram matrix
        most = min(most, int(np.sqrt(2e7 / classes)))
    linear, label, rows = prepare(x, f, sample_weight, classes)
    cells = Cells.of(Sample.of(linear, rows, most), rows, label)
    bases = _candidates(linear, cells.x, invariant, rows.grain)
    strengths, errors = zip(*parallel(partial(_leave_one_out, cells=cells), bases), strict=True)
    scale = 1 if classes else float(label.size) * float(label.size) / 2  # from shares to f
    trials = [
        _described(basis) | {"shrinkage": strength, "error": error * scale}
        for basis, strength, error in zip(bases, strengths, errors, strict=True)
    ]
    best = first_best(errors)
    basis, strength = bases[best], strengths[best]

    def whole() -> tuple[Sums, ShrunkSpace]:
        sums = Sums.of(basis, label, rows)
        return sums, sums.space(strength)

    ours = "f_rn" if answer == "f_rn" else "f_rnw"
    folds = range(FOLDS if cells.group[-1] >= FOLDS else 0)
    jobs: list[Any] = [whole, *(partial(_fold, basis, strength, cells, ours, k) for k in folds)]
    # BLAS's own threads pay only on a long table; on a short one the whole fit is one more job.
    alone = len(rows.x) > 4 * most
    (sums, space), *misses = [job() for job in jobs[:alone]] + parallel(call, jobs[alone:])
    missed = sum(misses, np.zeros(len(CLUSTERS) + 1))
    best = first_best(missed[:-1])
    if answer == "auto":
        answer = (ours, "f_ls")[first_best(missed[[best, -1]])]
    models = tuple(solve(*problem) for problem in sums.problems(space, CLUSTERS[best]))
    chosen = {"shrinkage": strength, "n_clusters": max(len(model.nodes) for model in models)}
    return Tuned(models, space, _described(basis) | chosen | {"answer": answer}, trials)


def _candidates(
    linear: Space, centres: Array, invariant: bool, grain: Array | float
) -> list[Basis]:
    """List the bases to try, simplest first."""
    degrees = [1, 2] if product_count(len(linear.means), 2) <= 300 else [1]
    radial = [Radial(linear, centres, *shape, grain) for shape in (INVARIANT if invariant else ANY)]
    return [*(Products(linear, degree) for degree in degrees), *radial]


def _described(basis: Any) -> dict[str, Any]:
    settings = {name: getattr(basis, name, None) for name in ("degree", "distance", "width")}
    return {"basis": type(basis).__name__.lower()} | settings


def _leave_one_out(basis: Basis, cells: Cells) -> tuple[float, float]:
    """Return the best shrinkage, and the mean squared error of the held-out shares."""
    weight, total = cells.weight, float(cells.weight.sum())
    values, root = basis.at(cells.x), np.sqrt(weight)[:, None]
    values = values - weight / total @ values
    if isinstance(basis, Radial):  # every row is a centre, so the values are phi . phi
        sizes, axes = principal(root * (values - (values @ weight / total)[:, None]) * root.T)
        parts = axes * np.sqrt(sizes) / root
    else:
        sizes, axes = principal((root * values).T @ (root * values))
        parts = values @ axes
    path = Path(total, sizes, weight / total @ cells.shares, (cells.shares.T * weight) @ parts)
    errors = path.errors(parts, cells.shares, weight, cells.out) / total
    best = first_best(errors)
    return float(path.strengths[best]), float(errors[best])


def _fold(basis: Basis, strength: float, cells: Cells, answer: str, fold: int) -> Array:
    """Return one fold's squared errors: of `answer` at each count of clusters, then of f_LS."""
    held = cells.group % FOLDS == fold
    rows = cells.without(held)
    part = replace(basis, centres=rows.x) if isinstance(basis, Radial) else basis
    sums = Sums.of(part, Label(cells.shares.shape[1], table=cells.shares), rows)
    full = [solve(*problem) for problem in sums.problems(sums.space(strength), CLUSTERS[-1])]
    models = [at_most(model, count) for count in CLUSTERS for model in full] + full
    answers = [answer] * (len(models) - len(full)) + ["f_ls"] * len(full)
    found = side_by_side(models, cells.x[held], answers).reshape(held.sum(), -1, len(full))
    misses = found - cells.shares[held, None, -len(full) :]
    return np.asarray(cells.weight[held] @ np.sum(misses**2, axis=2))
