"""A vector label, from the two Gram matrices of x and of f (Secs. VI A and VI B).

psi is the Christoffel basis (35) of x, and Phi an orthonormal basis of f with the constant.
Nearly every estimator is a short expression in the cross matrix <psi Phi>.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .basis import checks
from .basis.checks import Array
from .basis.measure import lengths
from .basis.shown import Shown
from .basis.space import Space, unit_rows
from .christoffel import ChristoffelModel, fit_christoffel
from .fitting import span
from .support import floored_inverse_root


@dataclass(frozen=True, eq=False)
class VectorEvaluation:
    """A vector model's answers, one for each row of x."""

    f_rn: Array  # (66)
    f_rnw: Array  # (68)
    f_rnk: Array  # the footnote to (68): (66) with every row weighted by K(x)
    f_ls: Array  # (103)
    christoffel: Array  # K(x)
    coverage: Array  # 1 / Norm^2 of (98)
    frequency: Array  # the relative frequency (70) in the state localized at x
    frequency_spectral: Array  # (73), which localizes with the K-weighted Gram matrix


@dataclass(frozen=True, eq=False)
class PredictorError:
    """The error of a weighted average (74), one for each row of x."""

    error: Array  # (77), in units of weight
    relative: Array  # (78), from 0 to 1


@dataclass(frozen=True, eq=False, repr=False)
class VectorModel(Shown):
    """The result of `fit_vector`. All spectra ascend."""

    attributes: ChristoffelModel  # the model of x alone
    _phi: Space
    _x_values: Array  # psi at the training rows
    _f_values: Array  # Phi at the training rows
    _labels: Array  # the training labels, less their mean
    _weight: Array
    _mean: Array
    _flat: bool  # whether f came as a flat array

    _facts = ("error_rank", "error")
    _series = ("correlations",)

    @cached_property
    def cross(self) -> Array:
        """<psi Phi>: the matrix (81) in orthonormal bases, as in (E13)."""
        return (self._x_values.T * self._weight) @ self._f_values

    @property
    def correlations(self) -> Array:
        """The eigenvalues of (86): squared canonical correlations, and 1 for the constant."""
        return np.linalg.eigvalsh(self.cross.T @ self.cross).clip(0, 1)

    @property
    def error_rank(self) -> float:
        """(87): how many dimensions of f the attributes fail to span."""
        return float(np.sum(1 - self.correlations))

    @cached_property
    def coverage_matrix(self) -> Array:
        """The matrix (93) in the basis psi."""
        projected = unit_rows(self._f_values, "f") @ self.cross.T
        return (projected.T * self._weight) @ projected

    @property
    def coverage_spectrum(self) -> Array:
        """The eigenvalues of (95): the rows of f that each direction of x covers."""
        return np.linalg.eigvalsh(self.coverage_matrix).clip(0)

    @property
    def error(self) -> float:
        """(89), (94): the weight of the labels that x cannot reach, whatever the operator."""
        return max(self._phi.total - float(np.trace(self.coverage_matrix)), 0.0)

    @property
    def error_ls(self) -> float:
        """(100): the error of least squares, counted in rows."""
        return float(self._weight @ (1 - _overlap(self._x_values @ self.cross, self._f_values)))

    @property
    def frequency_spectrum(self) -> Array:
        """The eigenvalues of (71)."""
        scale = self.attributes.nodes**-0.5
        return np.linalg.eigvalsh(self._frequency * np.outer(scale, scale))

    @cached_property
    def _frequency(self) -> Array:
        return self._operator(lengths(self._f_values.T) ** -2.0)

    @cached_property
    def _label_operators(self) -> list[tuple[Array, Array]]:
        """<psi f psi> and <psi f K psi> for each component of f."""
        christoffel = lengths(self._x_values.T) ** -2.0
        return [(self._operator(f), self._operator(f * christoffel)) for f in self._labels.T]

    def _operator(self, values: Array) -> Array:
        return (self._x_values.T * (self._weight * values)) @ self._x_values

    def evaluate(self, x: Any) -> VectorEvaluation:
        """Return every answer at the rows of `x`."""
        psi, nodes = self.attributes.psi(x), self.attributes.nodes
        state = unit_rows(psi)
        covered = state**2 @ nodes
        dual = state / nodes / np.sqrt(state**2 @ (1 / nodes))[:, None]
        weighted = state * np.sqrt(nodes / covered[:, None])
        plain, with_k = zip(*self._label_operators, strict=True)

        def label(columns: Any) -> Array:
            values = self._mean + np.column_stack(list(columns))
            return values[:, 0] if self._flat else values

        return VectorEvaluation(
            f_rn=label(_form(state, matrix) for matrix in plain),
            f_rnw=label(_form(weighted, self.attributes.diagonal_part(m)) for m in plain),
            f_rnk=label(_form(dual, matrix) for matrix in with_k),
            f_ls=label((self._labels.T * self._weight) @ self._x_values @ psi.T),
            christoffel=lengths(psi.T) ** -2.0,
            coverage=lengths((psi @ self.cross).T) ** -2.0,
            frequency=_form(state, self._frequency) / covered,
            frequency_spectral=_form(dual, self._frequency),
        )

    def recoverable(self, f: Any) -> Array:
        """Return (88): the part of each label's localized state that lies in the span of x."""
        return np.sum((self._phi.states(f, "f") @ self.cross.T) ** 2, axis=1)

    def subspace(self, x: Any, rank: int) -> Array:
        """Evaluate the `rank` functions of x that cover the most of f: the solution of (G6)."""
        return self.attributes.psi(x) @ self._covering(rank)

    def _covering(self, rank: int) -> Array:
        if checks.whole(rank, "rank") > len(self.cross):
            raise ValueError(f"rank {rank} was asked for, but the data has rank {len(self.cross)}")
        vectors = np.linalg.eigh(self.coverage_matrix)[1][:, -rank:]
        probe = self.attributes.spectral._psi.probe
        return vectors * np.where(probe @ vectors < 0, -1, 1)

    def probability(self, f: Any, x: Any) -> Array:
        """Return Prob(f | x) of (99), row by row. It is 1 at the least-squares prediction."""
        return _overlap(self.attributes.psi(x) @ self.cross, self._phi(f, "f"))

    def error_of(self, f: Any, predicted: Any, sample_weight: Any = None) -> float:
        """Return (105): the error of anyone's predictions of `f`, counted in rows."""
        overlap = _overlap(self._phi(predicted, "predicted"), self._phi(f, "f"))
        return float(checks.weights(sample_weight, len(overlap)) @ (1 - overlap))

    def predictor_error(self, x: Any, f: Any = None, answer: str = "f_rn") -> PredictorError:
        """Return (77) and (78) for the weights behind `answer`, "f_rn" or "f_rnw".

        The weights are scaled to sum to K(x). `f` is the outcome to test, by default the
        prediction itself; that gives exactly zero unless `label_degree` is 2 or more.
        """
        checks.one_of(answer, "answer", ("f_rn", "f_rnw"))
        psi = self.attributes.psi(x)
        outcomes = self._phi(getattr(self.evaluate(x), answer) if f is None else f, "f")
        checks.same_rows(outcomes, "f", len(psi))
        relative = np.empty(len(psi))
        for row, state in enumerate(unit_rows(psi)):
            if answer == "f_rn":
                near = (self._x_values @ state) ** 2
            else:
                root = state * np.sqrt(self.attributes.nodes)
                near = _form(self._x_values, self.attributes.diagonal_part(np.outer(root, root)))
            weight = self._weight * near.clip(0)
            values = self._f_values * np.sqrt(self._phi.total)
            inverse = floored_inverse_root(values, weight / weight.sum(), 1e-7)
            relative[row] = 1 - 1 / np.sum((outcomes[row] @ inverse) ** 2) / self._phi.total
        relative = relative.clip(0, 1)
        return PredictorError(relative / lengths(psi.T) ** 2, relative)


def _form(rows: Array, matrix: Array) -> Array:
    return np.sum(rows @ matrix * rows, axis=1)


def _overlap(predicted: Array, observed: Array) -> Array:
    """Return (106): the squared cosine between two sets of rows in the basis Phi."""
    checks.same_rows(observed, "f", len(predicted))
    return np.sum(unit_rows(predicted) * unit_rows(observed, "f"), axis=1).clip(-1, 1) ** 2


def fit_vector(
    x: Any, f: Any, sample_weight: Any = None, degree: int = 1, label_degree: int = 1
) -> VectorModel:
    """Fit a label with several components, Eq. (62).

    `degree` forms products of x. `label_degree` forms products of f, as in (82); it affects the
    error estimates and the relative frequency, but not the predictions. The constant is added
    to both sides, and redundant columns of either do no harm.
    """
    weight, rows, labels = checks.weighted(sample_weight, x=x, f=f)
    attributes = fit_christoffel(x, sample_weight, degree)
    phi = span(f, sample_weight, checks.whole(label_degree, "label_degree"))
    mean = weight / phi.total @ labels
    return VectorModel(
        attributes, phi, attributes.psi(rows), phi(labels), labels - mean, weight, mean,
        np.ndim(f) == 1,
    )  # fmt: skip
