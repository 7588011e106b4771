"""A vector label, from the two Gram matrices of x and of f (Secs. VI A and VI B).

psi is the Christoffel basis (35) of x, and Phi an orthonormal basis of f with the constant.
Nearly every estimator is a short expression in the cross matrix <psi Phi>.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .basis import checks
from .basis.blocks import Rows, block_rows, spread
from .basis.checks import Array
from .basis.measure import centred, lengths
from .basis.shown import Shown
from .basis.space import Space, unit_rows
from .christoffel import ChristoffelModel, coverage_model
from .fitting import span
from .support import floored_inverse_root


@dataclass(frozen=True, eq=False)
class VectorEvaluation:
    """A vector model's answers at the points y, in the notation of `VectorModel`.

    The predictions are flat if the label was. Two states are localized at y::

        psi_y(x) = sum_i psi_i(y) psi_i(x)              scaled to <psi_y**2> = 1
        chi_y(x) = sum_i psi_i(y) psi_i(x) / lambda_i   scaled to <K chi_y**2> = 1

    Attributes
    ----------
    f_rn : (rows, labels) array
        ``<f psi_y**2>``, Eq. (66).
    f_rnw : (rows, labels) array
        The mean of ``<f psi_i**2>`` under the weights ``lambda_i psi_i(y)**2``, Eq. (68).
    f_rnk : (rows, labels) array
        ``<f K chi_y**2>``, the footnote to (68).
    f_ls : (rows, labels) array
        Least squares, ``<f psi^T> psi(y)``, Eq. (103).
    christoffel : (rows,) array
        ``K(y) = 1 / |psi(y)|**2``.
    coverage : (rows,) array
        The weight behind the least-squares prediction, ``1 / |C^T psi(y)|**2``, from (98).
    frequency : (rows,) array
        The relative frequency ``<K(f) psi_y**2> / <K(x) psi_y**2>``, Eq. (70).
    frequency_spectral : (rows,) array
        Eq. (73), which is the same ratio in the state ``chi_y``.
    """

    f_rn: Array
    f_rnw: Array
    f_rnk: Array
    f_ls: Array
    christoffel: Array
    coverage: Array
    frequency: Array
    frequency_spectral: Array


@dataclass(frozen=True, eq=False)
class PredictorError:
    """The result of `VectorModel.predictor_error`.

    Attributes
    ----------
    error : (rows,) array
        ``<1>_W - K_W(f)``, Eq. (77), in units of weight.
    relative : (rows,) array
        ``1 - K_W(f) / <1>_W``, Eq. (78), from 0 to 1.
    """

    error: Array
    relative: Array


@dataclass(frozen=True, eq=False, repr=False)
class VectorModel(Shown):
    """The result of `fit_vector`: two orthonormal bases, and the matrix between them.

    ``psi(x)`` are the n Christoffel eigenfunctions (35) of the attributes, with the eigenvalues
    ``lambda``, and ``Phi(f)`` are m orthonormal functions of the label. Both span the constant.
    With ``<g>`` the sum of ``sample_weight * g`` over the training rows::

        C = <psi Phi^T>            the cross matrix
        t(f) = Phi(f) / |Phi(f)|   the state localized at the label f

    Arguments `x` are (rows, attributes), and `f` are (rows, labels). All spectra ascend.

    Attributes
    ----------
    attributes : ChristoffelModel
        The model of x alone, which holds ``psi`` and ``lambda``.
    """

    attributes: ChristoffelModel
    _phi: Space
    _x: Array  # the training rows, as (1, x - origin)
    _f_values: Array  # Phi at the training rows
    _labels: Array  # the training labels, less their mean
    _weight: Array
    _linear: bool  # whether psi has degree one
    _flat: bool  # whether f came as a flat array

    _facts = ("error_rank", "error")
    _series = ("correlations",)

    @cached_property
    def cross(self) -> Array:
        """``C = <psi Phi^T>``, the matrix (81) in orthonormal bases, as in (E13): (n, m)."""
        at, root = self._psi.at, np.sqrt(self._phi.total)
        # The sum of a linear function is the function of the sum. That takes a fifth of the
        # time and loses a digit, which only well-conditioned attributes can spare.
        quick = self._linear and self._psi.rounding < 1e-12

        def term(k: slice) -> Array:
            shares = self._f_values[k].T * (self._weight[k] / root)  # small, whatever the weights
            return at(shares @ self._x[k]) if quick else shares @ at(self._x[k])

        return self._sum(term).T * root

    @property
    def correlations(self) -> Array:
        """The m eigenvalues of ``C^T C``, Eq. (86): the squared canonical correlations, and 1."""
        return np.linalg.eigvalsh(self.cross.T @ self.cross).clip(0, 1)

    @property
    def error_rank(self) -> float:
        """``m - trace(C^T C)``, Eq. (87): how many dimensions of f the attributes miss."""
        return float(np.sum(1 - self.correlations))

    @cached_property
    def coverage_matrix(self) -> Array:
        """``C <t t^T> C^T``, the matrix (93) in the basis psi: (n, n)."""
        states = unit_rows(self._f_values, "f")
        return self.cross @ ((states.T * self._weight) @ states) @ self.cross.T

    @property
    def coverage_spectrum(self) -> Array:
        """The n eigenvalues (95) of `coverage_matrix`: the weight that each function covers."""
        return np.linalg.eigvalsh(self.coverage_matrix).clip(0)

    @property
    def error(self) -> float:
        """``<1 - |C t(f)|**2>``, Eq. (89): the weight that no operator (90) can recover."""
        return max(self._phi.total - float(np.trace(self.coverage_matrix)), 0.0)

    @property
    def error_ls(self) -> float:
        """``<1 - Prob(f | x)>``, Eq. (100), for least squares. It may be less than `error`."""
        cross = self.cross

        def term(k: slice) -> Array:
            predicted = self._psi.at(self._x[k]) @ cross
            return self._weight[k] @ (1 - _overlap(predicted, self._f_values[k]))

        return float(self._sum(term))

    @property
    def frequency_spectrum(self) -> Array:
        """The n eigenvalues r of ``<psi K(f) psi^T> a = r <psi K(x) psi^T> a``, Eq. (71)."""
        scale = self.attributes.nodes**-0.5
        return np.linalg.eigvalsh(self._operators[0] * np.outer(scale, scale))

    @property
    def _psi(self) -> Space:
        return self.attributes.spectral._psi

    @cached_property
    def _x_values(self) -> Array:
        """psi at the training rows."""
        return np.vstack([self._psi.at(self._x[k]) for k in self._blocks])

    @cached_property
    def _loadings(self) -> Array:
        """<f Phi^T>, which turns values of Phi back into centred labels."""
        return (self._labels.T * self._weight) @ self._f_values

    @cached_property
    def _operators(self) -> Array:
        """Stack <psi v psi> for v = K(f), then each component of f, then each of those times K."""

        def term(k: slice) -> Array:
            psi, labels = self._psi.at(self._x[k]), self._labels[k].T
            k_x, k_f = lengths(psi.T) ** -2.0, lengths(self._f_values[k].T) ** -2.0
            values = np.vstack([k_f, labels, labels * k_x])
            return np.array([(psi.T * v) @ psi for v in values * self._weight[k]])

        return self._sum(term, 1 + 2 * self._labels.shape[1])

    @property
    def _blocks(self) -> list[slice]:
        """The training rows, in blocks that stay in the cache."""
        size = block_rows(len(self._psi.out))
        return [slice(k, k + size) for k in range(0, len(self._x), size)]

    def _sum(self, term: Callable[[slice], Array], matrices: int = 1) -> Array:
        return spread(term, self._blocks, np.add, matrices * len(self._psi.out))

    def evaluate(self, x: Any) -> VectorEvaluation:
        """Return every answer at the rows of `x`; `VectorEvaluation` has the formulas."""
        psi, nodes = self.attributes.psi(x), self.attributes.nodes
        state = unit_rows(psi)
        covered = state**2 @ nodes
        dual = state / nodes / np.sqrt(state**2 @ (1 / nodes))[:, None]
        weighted = state * np.sqrt(nodes / covered[:, None])
        frequency, (plain, with_k) = self._operators[0], np.split(self._operators[1:], 2)
        projected = psi @ self.cross

        def label(columns: Any) -> Array:
            values = self._phi.centre + np.column_stack(list(columns))
            return values[:, 0] if self._flat else values

        return VectorEvaluation(
            f_rn=label(_form(state, matrix) for matrix in plain),
            f_rnw=label(_form(weighted, self.attributes.diagonal_part(m)) for m in plain),
            f_rnk=label(_form(dual, matrix) for matrix in with_k),
            f_ls=label(self._loadings @ projected.T),
            christoffel=lengths(psi.T) ** -2.0,
            coverage=lengths(projected.T) ** -2.0,
            frequency=_form(state, frequency) / covered,
            frequency_spectral=_form(dual, frequency),
        )

    def recoverable(self, f: Any) -> Array:
        """Return ``|C t(f)|**2``, Eq. (88): (rows,). It is what x holds of a label's state."""
        return np.sum((self._phi.states(f, "f") @ self.cross.T) ** 2, axis=1)

    def subspace(self, x: Any, rank: int) -> Array:
        """Evaluate the functions of x that cover the most of f, Eq. (G6): (rows, rank).

        They are ``a . psi(x)`` for the `rank` leading eigenvectors a of `coverage_matrix`, the
        best last. At most m of them cover anything, and any further ones are not unique.
        """
        return self.attributes.psi(x) @ self._covering(rank)

    def _covering(self, rank: int) -> Array:
        if checks.whole(rank, "rank") > len(self.cross):
            raise ValueError(f"rank {rank} was asked for, but the data has rank {len(self.cross)}")
        vectors = np.linalg.eigh(self.coverage_matrix)[1][:, -rank:]
        return vectors * np.where(self._psi.probe @ vectors < 0, -1, 1)

    def probability(self, f: Any, x: Any) -> Array:
        """Return Prob(f | x) of (99), row by row: (rows,)::

            Prob = (t(f) . C^T psi(x))**2 / |C^T psi(x)|**2

        It is a score from 0 to 1, not a density. At a `label_degree` of 1, it is 1 at the
        least-squares prediction.
        """
        return _overlap(self.attributes.psi(x) @ self.cross, self._phi(f, "f"))

    def error_of(self, f: Any, predicted: Any, sample_weight: Any = None) -> float:
        """Return (105), the error of anyone's predictions of `f`, counted in rows::

            sum(sample_weight * (1 - (t(f) . t(predicted))**2))

        `predicted` has the shape of `f`. The states are those of the training labels, so one
        huge training label makes all ordinary ones look alike.
        """
        overlap = _overlap(self._phi(predicted, "predicted"), self._phi(f, "f"))
        return float(checks.weights(sample_weight, len(overlap)) @ (1 - overlap))

    def predictor_error(self, x: Any, f: Any = None, answer: str = "f_rn") -> PredictorError:
        """Return the errors (77) and (78) at each row of `x`.

        The `answer`, "f_rn" or "f_rnw", averages the training labels under weights W, Eq. (74),
        which are scaled here so that ``<1>_W = K(x)``. The labels' Christoffel function is::

            K_W(f) = 1 / (Phi(f) . <Phi Phi^T>_W^-1 Phi(f))

        `f` holds the outcomes to test, by default the predictions. These give exactly zero at a
        `label_degree` of 1. For a scalar label at degree 2 they give the relative error
        ``1 / (kurtosis - skewness**2)`` under W: 1 for two values, and 1/3 for a Gaussian.
        """
        checks.one_of(answer, "answer", ("f_rn", "f_rnw"))
        psi = self.attributes.psi(x)
        outcomes = self._phi(getattr(self.evaluate(x), answer) if f is None else f, "f")
        checks.same_rows(outcomes, "f", len(psi))
        relative, values = np.empty(len(psi)), self._f_values * np.sqrt(self._phi.total)
        for row, state in enumerate(unit_rows(psi)):
            if answer == "f_rn":
                near = (self._x_values @ state) ** 2
            else:
                root = state * np.sqrt(self.attributes.nodes)
                near = _form(self._x_values, self.attributes.diagonal_part(np.outer(root, root)))
            weight = self._weight * near.clip(0)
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
    """Fit a label with several components, Eq. (62), keeping x and f in separate bases.

    A prediction averages all components under one weight, ``<f psi_y**2>``, Eq. (66). The
    constant is added to both sides; units, offsets and redundant columns of either do not matter.
    The model keeps the training rows in memory, and sums over them when first asked.

    Parameters
    ----------
    x : (rows, attributes) array
        A flat array is one attribute.
    f : (rows, labels) array
        A flat array is one label. Give a class as one 0/1 column for each value.
    sample_weight : (rows,) array
        A weight of 2 equals a repeated row, and a weight of 0 a missing one.
    degree : int
        Use all products of the attributes up to this degree, Eq. (47).
    label_degree : int
        The same for the labels, as in (82). It affects the error estimates and the relative
        frequency, but not the predictions.
    """
    attributes = coverage_model(span(x, sample_weight, degree), Rows.of(x, None, sample_weight))
    rows = checks.shaped(checks.numbers(x, "x"), "x")
    labels = checks.same_rows(checks.table(f, "f"), "f", len(rows))
    phi = span(f, sample_weight, checks.whole(label_degree, "label_degree"))
    weight = checks.weights(sample_weight, len(rows))
    if not (keep := weight > 0).all():
        rows, labels, weight = rows[keep], labels[keep], weight[keep]
    return VectorModel(
        attributes, phi, centred(rows, attributes.spectral._psi.origin), phi(labels),
        labels - phi.centre, weight.copy(), degree == 1, np.ndim(f) == 1,
    )  # fmt: skip
