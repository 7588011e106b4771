"""Score rows by ln K, so that training rows and new rows can share one threshold.

A training row adds its own weight to K at its place, and a new row does not. With few functions
that hardly matters. With many it is all that K shows, so the two must be put on one footing.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .basis import checks
from .basis.blocks import Rows, parallel
from .basis.checks import Array
from .basis.products import MAX_FUNCTIONS, product_count
from .basis.space import Space
from .christoffel import ChristoffelModel, coverage_model, log_christoffel, ranking
from .fitting import span
from .radial import Radial, Sample, fingerprints
from .shrinkage import Label, Sums
from .tuning import Cells

BASES = ("auto", "products", "radial")
CENTRES, WIDTH, SHRINKAGE, FOLDS = 500, 3.0, 0.1, 10


@dataclass(frozen=True, eq=False)
class Scorer:
    """Gives ``ln(K + added)``; a row whose fingerprint is `known` gets its entry of `scores`."""

    space: Space
    known: Array = field(default_factory=lambda: np.empty(0))
    scores: Array = field(default_factory=lambda: np.empty(0))
    added: float = 0

    def __call__(self, x: Array) -> Array:
        scores = log_christoffel(self.space, x)
        if self.added:
            scores = np.logaddexp(scores, np.log(self.added))
        if self.known.size:
            names, order = fingerprints(x), self.known.argsort()
            found = order[self.known.searchsorted(names, sorter=order) % len(order)]
            scores = np.where(self.known[found] == names, self.scores[found], scores)
        return scores


def threshold(scores: Array, weight: Array, contamination: float) -> float:
    """Return a score just under the lowest that is not in the lowest share of the weight."""
    order = scores.argsort()
    share = weight[order].cumsum() / weight.sum()
    first_inlier = scores[order[np.searchsorted(share, contamination + 1e-12)]]
    return float(first_inlier - 1e-9)  # so that rounding does not split equal scores


def detect(
    x: Any, sample_weight: Any, degree: int, contamination: float, basis: str
) -> tuple[ChristoffelModel, Scorer, float]:
    """Return the model, the scorer and the threshold of `ChristoffelOutlierDetector`."""
    checks.one_of(basis, "basis", BASES)
    degree, linear = checks.whole(degree, "degree"), span(x, sample_weight)
    weight, values = checks.weighted(sample_weight, x=x)
    rows, scorer = replace(Rows.of(values, None, weight), grain=checks.grain(x)), None
    size = product_count(len(linear.means), min(degree, MAX_FUNCTIONS))
    # Attributes with few values have far fewer independent products than `size`.
    if basis == "products" or (basis == "auto" and size <= min(MAX_FUNCTIONS, 4 * len(weight))):
        plain = Scorer(linear if degree == 1 else span(x, sample_weight, degree))
        scores = plain(values)
        scorer = _calibrated(plain, scores, rows, contamination) if basis == "auto" else plain
    if scorer is None:
        scorer, rows = _radial(linear, rows)
        scores = scorer(values)
    model = ranking(coverage_model(scorer.space, rows))
    return model, scorer, threshold(scores, weight, contamination)


def _calibrated(plain: Scorer, scores: Array, rows: Rows, contamination: float) -> Scorer | None:
    """Return a scorer that keeps the training rows' `scores`, or None if these cannot rank."""
    weight, functions = rows.weight, len(plain.space.means)
    own = np.ones(len(weight)) if (weight % 1 == 0).all() else weight  # whole weights are repeats
    count, share = np.sum(weight / own), weight / weight.sum()
    k, offset = np.exp(scores), threshold(scores, weight, contamination)
    if share @ (k - own < 1e-6 * k) > contamination + 1e-12:
        return None
    flagged = share @ (k - own < np.exp(offset))  # the K of the other rows is K - own
    if 10 * functions <= count and flagged <= 1.5 * contamination + 3 / count:
        return plain
    known, first = np.unique(fingerprints(rows.x), return_index=True)
    if 2 * functions > len(known) and 5 * functions > count:
        return None
    return Scorer(plain.space, known, scores[first], own[scores <= offset + 2e-9].mean())


def _radial(linear: Space, rows: Rows) -> tuple[Scorer, Rows]:
    """Fit a radial basis to a sample of the rows; return its scorer, and that sample."""
    cells = Cells.of(Sample.of(linear, rows, CENTRES), rows, Label(1))

    def space(held: Array) -> Space:
        kept = cells.without(held)
        kept = Rows.of(kept.x, None, kept.weight)
        basis = Radial(span(kept.x, kept.weight), kept.x, "standardized", WIDTH, rows.grain)
        return Sums.of(basis, Label(1), kept).space(SHRINKAGE * cells.weight.mean())

    count = len(cells.x)
    whole = space(np.zeros(count, dtype=bool))
    scores = log_christoffel(whole, cells.x)
    fold = scores.round(7).argsort(kind="stable").argsort() % FOLDS
    # The standardization is fitted too, and on a wide table it flatters the rows that it saw.
    folds = [fold == k for k in range(min(FOLDS, count) if count > 1 else 0)]
    for held, others in zip(folds, parallel(space, folds), strict=True):
        scores[held] = log_christoffel(others, cells.x[held])
    return Scorer(whole, fingerprints(cells.x), scores), Rows.of(cells.x, None, cells.weight)
