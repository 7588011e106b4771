"""Cross-validation over the number of clusters, for the paper's plain method."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basis import checks
from ..basis.checks import Array
from ..classes import ClassModel, at_most, fit_classes
from ..fitting import fit
from ..quadrature import require_support
from ..spectral import SpectralModel

ANSWERS = {"f_RNW": "f_rnw", "f_RN": "f_rn", "f_LS": "f_ls"}
COUNTS = (2, 3, 4, 5, 6, 8, 12, 20)
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Trial:
    """Held-out results for each of `counts`. The last count, "all", means no clustering."""

    counts: list[Any]
    predictions: list[dict[str, Array]]
    errors: dict[str, Array]
    baseline: float

    @property
    def best(self) -> Any:
        """The smallest count at which f_RN or f_RNW has the least error."""
        return _first_best(self.counts, np.minimum(self.errors["f_RN"], self.errors["f_RNW"]))


def _first_best(counts: list[Any], errors: Array) -> Any:
    return counts[np.argmax(errors <= errors.min() * (1 + 1e-9))]


class Task:
    """Predict `f`, numbers or an object array of class names, from the products of `x`."""

    def __init__(self, x: Array, f: Array, degree: int) -> None:
        self.x, self.f, self.degree = x, f, degree
        self.is_class = f.dtype == object
        self._model = model = self._fit(slice(None))
        self.spectra: dict[str, SpectralModel] = (
            dict(zip(model.classes[-len(model.models) :], model.models, strict=True))
            if isinstance(model, ClassModel)
            else {"target": model}
        )

    def _fit(self, rows: Any) -> ClassModel | SpectralModel:
        return (fit_classes if self.is_class else fit)(
            self.x[rows], self.f[rows], None, self.degree
        )

    def _error(self, predicted: Array, rows: Any = slice(None)) -> float:
        if self.is_class:
            return float(np.mean(predicted != self.f[rows]))
        return float(np.sqrt(np.mean((predicted - self.f[rows]) ** 2)))

    def _counts(self, clusters: int | str | None) -> list[Any]:
        """List the usual counts that the data supports, with `clusters`, which it must."""
        most = max(model.max_clusters for model in self.spectra.values())
        wanted = set() if clusters in (None, "all") else {checks.whole(clusters, "clusters")}
        require_support(max(wanted, default=1), most)
        return [*sorted(wanted | {d for d in COUNTS if d <= most}), "all"]

    def predict(self, x: Array, clusters: int | str) -> dict[str, Array]:
        """Return each of `ANSWERS` at the rows `x`, from at most `clusters` clusters, or "all"."""
        return _predict(self._model, clusters, x)

    def choose(self, clusters: int | str | None = None) -> Any:
        """Return `clusters`, or else the count whose f_RNW best predicts every fourth row."""
        counts = self._counts(clusters)
        if clusters is not None:
            return clusters
        held = np.arange(len(self.f)) % 4 == 3
        model, held = self._fit(~held), np.flatnonzero(held)[:: 1 + len(held) // 10_000]
        found = (_predict(model, count, self.x[held], ["f_RNW"])["f_RNW"] for count in counts)
        return _first_best(counts, np.array([self._error(values, held) for values in found]))

    def cross_validate(self, clusters: int | str | None = None) -> Trial:
        """Predict each fifth of the rows from the rest, for usual counts and for `clusters`."""
        counts = self._counts(clusters)
        predictions = [{name: np.empty_like(self.f) for name in ANSWERS} for _ in counts]
        baseline = np.empty_like(self.f)
        fold = np.random.default_rng(0).permutation(len(self.f)) % FOLDS
        for held in (fold == k for k in range(FOLDS)):
            model = self._fit(~held)
            values, sizes = np.unique(self.f[~held], return_counts=True)
            baseline[held] = values[sizes.argmax()] if self.is_class else self.f[~held].mean()
            for count, predicted in zip(counts, predictions, strict=True):
                for name, values in _predict(model, count, self.x[held]).items():
                    predicted[name][held] = values
        errors = {name: np.array([self._error(p[name]) for p in predictions]) for name in ANSWERS}
        return Trial(counts, predictions, errors, self._error(baseline))


def _predict(
    model: ClassModel | SpectralModel, count: Any, x: Array, names: Iterable[str] = ANSWERS
) -> dict[str, Array]:
    """Cluster once, and return the answers of these `names`."""
    if isinstance(model, ClassModel):
        model = model if count == "all" else model.cluster(count)
        return {name: model.predict(x, ANSWERS[name]) for name in names}
    evaluation = (model if count == "all" else at_most(model, count)).evaluate(x)
    return {name: getattr(evaluation, ANSWERS[name]) for name in names}
