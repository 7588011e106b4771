"""Clustering in layers: groups of attributes first, then all together (Sec. III, footnote)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .basis import checks
from .basis.checks import Array, Names
from .basis.shown import Shown
from .fitting import fit
from .spectral import Evaluation, SpectralModel


@dataclass(frozen=True, eq=False, repr=False)
class GroupedModel(Shown):
    """A clustered model for each group of columns, and a `top` model on their outputs."""

    groups: tuple[tuple[int, ...], ...]
    layer: tuple[SpectralModel, ...]
    top: SpectralModel
    _columns: int
    _names: Names

    _facts = ("groups",)
    _series = ("nodes", "weights")

    @property
    def nodes(self) -> Array:
        """The nodes of the top model."""
        return self.top.nodes

    @property
    def weights(self) -> Array:
        """The weights of the top model."""
        return self.top.weights

    def cluster(self, clusters: int) -> "GroupedModel":
        """Cluster the top model."""
        return replace(self, top=self.top.cluster(clusters))

    def evaluate(self, x: Any) -> Evaluation:
        """Return every answer at the rows of `x`, given in the original attributes."""
        checks.column_names(x, self._names)
        x = checks.table(x, "x", self._columns)
        return self.top.evaluate(_outputs(x, self.groups, self.layer))


def fit_grouped(
    x: Any,
    f: Any,
    groups: Sequence[Sequence[int]],
    clusters: int | Sequence[int],
    sample_weight: Any = None,
    degree: int = 1,
) -> GroupedModel:
    """Cluster each group of columns against f, then fit f on all the clusters' functions.

    `groups` lists column indices. `clusters` is one count for all groups, or one for each.
    `degree` applies within a group, so products never mix groups.
    """
    names, x = checks.column_names(x), checks.table(x, "x")
    columns = tuple(tuple(checks.whole(k, "a column index", 0) for k in g) for g in groups)
    if not columns or not all(columns) or max(map(max, columns)) >= x.shape[1]:
        raise ValueError(f"groups must be lists of column indices from 0 to {x.shape[1] - 1}")
    counts: Any = [clusters] * len(columns) if np.ndim(clusters) == 0 else clusters
    if len(counts) != len(columns):
        raise ValueError(f"there are {len(columns)} groups, but {len(counts)} cluster counts")
    layer = tuple(
        fit(x[:, group], f, sample_weight, degree).cluster(count)
        for group, count in zip(columns, counts, strict=True)
    )
    top = fit(_outputs(x, columns, layer), f, sample_weight)
    return GroupedModel(columns, layer, top, x.shape[1], names)


def _outputs(x: Array, groups: Sequence[tuple[int, ...]], layer: Sequence[SpectralModel]) -> Array:
    # Each group spans the constant, which the top model adds again. Leaving out one function
    # of each removes that dependency exactly, and not only up to the layer's rounding.
    outputs = [
        np.delete(model.psi(x[:, group]), model.weights.argmax(), axis=1)
        for group, model in zip(groups, layer, strict=True)
    ]
    return np.column_stack([np.ones(len(x)), *outputs])
