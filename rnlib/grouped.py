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
    """A clustered model for each group of columns, and one more model on their outputs.

    Attributes
    ----------
    groups : tuple of tuples of int
        The column indices of each group.
    layer : tuple of SpectralModel
        Each group's clusters (30), as functions of that group's columns alone.
    top : SpectralModel
        The solution of (5) in the span of all those functions.
    """

    groups: tuple[tuple[int, ...], ...]
    layer: tuple[SpectralModel, ...]
    top: SpectralModel
    _columns: int
    _names: Names

    _facts = ("groups",)
    _series = ("nodes", "weights")

    @property
    def nodes(self) -> Array:
        """The nodes of the top model, ascending: (n,)."""
        return self.top.nodes

    @property
    def weights(self) -> Array:
        """The weights (15b) of the top model, ``<psi_i>**2``: (n,)."""
        return self.top.weights

    def cluster(self, clusters: int) -> "GroupedModel":
        """Keep `clusters` combinations (30) of the top model's functions."""
        return replace(self, top=self.top.cluster(clusters))

    def evaluate(self, x: Any) -> Evaluation:
        """Return every answer at (rows, attributes) `x`, in the columns of the fit."""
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

    With ``x_g`` the columns of group g::

        layer[g] = fit(x_g, f, sample_weight, degree).cluster(clusters[g])
        top = fit([layer[0].psi(x_0), layer[1].psi(x_1), ...], f, sample_weight)

    Every group spans the constant, so the top model has at most ``1 + sum(clusters[g] - 1)`` nodes.

    Parameters
    ----------
    x : (rows, attributes) array, list or data frame
        The attributes.
    f : (rows,) array
        The label.
    groups : sequence of sequences of int
        The column indices of each group. A column may be in several groups, or in none.
    clusters : int or sequence of int
        One count for all groups, or one for each.
    sample_weight : (rows,) array
        As in `fit`.
    degree : int
        The degree of the products within a group. Products never mix groups.
    """
    names, x = checks.column_names(x), checks.table(x, "x")
    try:
        columns = tuple(tuple(checks.whole(k, "a column index", 0) for k in g) for g in groups)
    except TypeError:  # not a list of lists
        columns = ()
    if not columns or not all(columns) or max(map(max, columns)) >= x.shape[1]:
        raise ValueError(f"groups must be lists of column indices from 0 to {x.shape[1] - 1}")
    counts: Any = [clusters] * len(columns) if np.ndim(clusters) == 0 else clusters
    if len(counts) != len(columns):
        raise ValueError(f"there are {len(columns)} groups, but {len(counts)} cluster counts")
    layer = []
    for group, count in zip(columns, counts, strict=True):
        model = fit(x[:, group], f, sample_weight, degree)
        try:
            layer.append(model.cluster(count))
        except ValueError as error:
            raise ValueError(f"group {list(group)}: {error}") from None
    top = fit(_outputs(x, columns, layer), f, sample_weight)
    return GroupedModel(columns, tuple(layer), top, x.shape[1], names)


def _outputs(x: Array, groups: Sequence[tuple[int, ...]], layer: Sequence[SpectralModel]) -> Array:
    # Each group spans the constant, which the top model adds again. Leaving out one function
    # of each removes that dependency exactly, and not only up to the layer's rounding.
    outputs = [
        np.delete(model.psi(x[:, group]), model.weights.argmax(), axis=1)
        for group, model in zip(groups, layer, strict=True)
    ]
    return np.column_stack([np.ones(len(x)), *outputs])
