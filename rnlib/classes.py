"""A label that names a class. The paper has two; more are fitted one against the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .basis import checks
from .basis.checks import Array
from .basis.shown import Shown
from .fitting import fit
from .spectral import SpectralModel

ANSWERS = ("f_rnw", "f_rn", "f_ls")


@dataclass(frozen=True, eq=False, repr=False)
class ClassModel(Shown):
    """A model of each class's 0/1 indicator. Of two classes, only the second needs one."""

    classes: Array  # ascending
    models: tuple[SpectralModel, ...]

    _series = ("classes",)

    def cluster(self, clusters: int) -> "ClassModel":
        """Cluster each model to `clusters` functions, or to as many as it supports."""
        return replace(self, models=tuple(at_most(model, clusters) for model in self.models))

    def probabilities(self, x: Any, answer: str = "f_rnw") -> Array:
        """Return `answer` for each indicator, scaled to sum to one: rows by classes."""
        checks.one_of(answer, "answer", ANSWERS)
        scores = np.column_stack([getattr(model.evaluate(x), answer) for model in self.models])
        if len(self.classes) == 2:
            scores = np.column_stack([1 - scores, scores])
        scores = scores.clip(checks.EPS**2)  # least squares can be negative
        return np.asarray(scores / scores.sum(axis=1, keepdims=True))

    def predict(self, x: Any, answer: str = "f_rnw") -> Array:
        """Return the likeliest class of each row."""
        return self.classes[self.probabilities(x, answer).argmax(axis=1)]


def at_most(model: SpectralModel, clusters: int) -> SpectralModel:
    """Cluster a model to `clusters` functions, or to as many as it supports."""
    return model.cluster(min(checks.whole(clusters, "clusters"), model.max_clusters))


def fit_classes(x: Any, labels: Any, sample_weight: Any = None, degree: int = 1) -> ClassModel:
    """Fit class `labels`, which may be text or numbers. The other arguments are as in `fit`."""
    values = np.asarray(labels, dtype=object)  # as text, a NaN would become a class
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"labels must hold one class a row, but have shape {values.shape}")
    try:
        if any(name is None or name != name for name in sorted(set(values))):
            raise TypeError
    except TypeError:
        raise ValueError("labels must be all text or all numbers, with none missing") from None
    classes, index = np.unique(np.asarray(labels), return_inverse=True)
    wanted = [1] if len(classes) == 2 else range(len(classes))
    return ClassModel(classes, tuple(fit(x, index == k, sample_weight, degree) for k in wanted))
