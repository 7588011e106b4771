"""scikit-learn estimators, thin over the library.

``X`` is (rows, attributes) and ``y`` is (rows,). A data frame may hold dates and durations; a gap
or text in it is an error that names its column and row.
"""

from typing import Any, Self

import numpy as np
from sklearn import base
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from .basis import checks
from .basis.checks import Array
from .christoffel import log_christoffel
from .classes import ANSWERS, ClassModel, at_most, class_index, fit_classes
from .fitting import fit
from .outliers import detect
from .shrinkage import ShrunkSpace
from .spectral import SpectralModel, side_by_side
from .tuning import tune

__all__ = [
    "ChristoffelOutlierDetector",
    "OptimalClustering",
    "RadonNikodymClassifier",
    "RadonNikodymClassifierCV",
    "RadonNikodymRegressor",
    "RadonNikodymRegressorCV",
]


def _table(estimator: Any, X: Any, reset: bool) -> Any:
    """Check X. What scikit-learn's cast to floats could misread is left for the library to read."""
    X = X.compute() if hasattr(X, "__dask_graph__") else X  # or a mask would be lost
    if not checks.needs_reading(X) or np.ndim(X) != 2:
        return validate_data(estimator, X, reset=reset)
    return validate_data(estimator, X, reset=reset, skip_check_array=True)


def _training(estimator: Any, X: Any, y: Any) -> tuple[Any, Array]:
    """Check the arguments of `fit`."""
    if y is None:
        validate_data(estimator, X, y, skip_check_array=True)  # raises scikit-learn's own error
    X, classify = _table(estimator, X, reset=True), base.is_classifier(estimator)
    if np.ma.is_masked(y) or np.asarray(y).dtype.kind in "OmM":  # it may hold gaps, text or dates
        if not classify:
            y = checks.finite(checks.numbers(y, "y"), "y")
        elif np.ndim(y) == 1:
            class_index(y)  # for its errors
    _, y = check_X_y(np.empty((len(X), 1), bool), y, y_numeric=not classify, estimator=estimator)
    if classify:
        check_classification_targets(y)
    return X, y


def _rows(estimator: Any, X: Any) -> Array:
    """Check the rows to predict."""
    check_is_fitted(estimator)
    return checks.table(_table(estimator, X, reset=False), "X")


class _Classifier(base.ClassifierMixin):
    model_: ClassModel
    answer = "f_rnw"

    def predict_proba(self, X: Any) -> Array:
        """Return each class's answer, scaled so that a row sums to one: (rows, classes)."""
        X = _rows(self, X)
        return self.model_.probabilities(X, self.answer)

    def predict(self, X: Any) -> Array:
        """Return the class with the largest `predict_proba`: (rows,)."""
        X = _rows(self, X)
        return self.model_.predict(X, self.answer)


class _Predictor(base.BaseEstimator):
    def __init__(
        self,
        degree: int = 1,
        n_clusters: int | None = None,
        answer: str = "f_rnw",
        shrinkage: float | str = 0,
    ) -> None:
        self.degree, self.n_clusters, self.answer = degree, n_clusters, answer
        self.shrinkage = shrinkage


class RadonNikodymRegressor(base.RegressorMixin, _Predictor):
    """Predict a number by the paper's method. The fitted `SpectralModel` is `model_`.

    Parameters
    ----------
    degree : int
        Of the products of attributes.
    n_clusters : int or None
        The most optimal clusters to keep; None keeps every function.
    answer : "f_rnw", "f_rn" or "f_ls"
        The posterior mean (18), the interpolation (13), or least squares (8). `rnlib.Evaluation`
        gives their formulas.
    shrinkage : number or "auto"
        As in `rnlib.fit`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit (rows, attributes) `X` to (rows,) `y`, as `rnlib.fit` does."""
        checks.one_of(self.answer, "answer", ANSWERS)
        X, y = _training(self, X, y)
        model = fit(X, y, sample_weight, self.degree, shrinkage=self.shrinkage)
        self.model_ = model if self.n_clusters is None else at_most(model, self.n_clusters)
        return self

    def predict(self, X: Any) -> Array:
        """Return the `answer` at each row: (rows,)."""
        X = _rows(self, X)
        return side_by_side([self.model_], X, [self.answer])[:, 0]


class RadonNikodymClassifier(_Classifier, _Predictor):
    """Predict a class by the paper's method, with the parameters of `RadonNikodymRegressor`.

    Each class's 0/1 indicator is fitted as a number. The fitted `ClassModel` is `model_`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit (rows, attributes) `X` to (rows,) classes `y`, as `rnlib.fit_classes` does."""
        checks.one_of(self.answer, "answer", ANSWERS)
        X, y = _training(self, X, y)
        model = fit_classes(X, y, sample_weight, self.degree, self.shrinkage)
        self.model_ = model if self.n_clusters is None else model.cluster(self.n_clusters)
        self.classes_ = model.classes
        return self


class _Tuned(base.BaseEstimator):
    invariant: bool
    centres: int
    _space: ShrunkSpace

    def _tune(
        self, X: Any, f: Array, sample_weight: Any, classes: int, answer: str
    ) -> tuple[SpectralModel, ...]:
        if not isinstance(self.invariant, bool | np.bool_):
            raise ValueError(f"invariant must be True or False, not {self.invariant!r}")
        tuned = tune(X, f, sample_weight, classes, self.invariant, answer, self.centres)
        models, self._space, self.best_params_, self.trials_ = tuned
        return models

    def christoffel(self, X: Any) -> Array:
        """Return ``K = 1 / sum_i psi_i(x)**2`` before clustering, a measure of trust: (rows,).

        It is small at rows unlike the training rows. Compare it between new rows, or held-out
        ones: in a radial basis, a training row vouches for itself.
        """
        X = _rows(self, X)
        return np.exp(log_christoffel(self._space, X))


class RadonNikodymRegressorCV(base.RegressorMixin, _Tuned):
    """Predict a number, with a basis, shrinkage and clusters chosen from held-out errors.

    The candidates are the products of degree 1, those of degree 2 if they are at most 300, and
    three radial bases (see `rnlib.fit_radial`): "mahalanobis" and "ranked" of width 3, and
    "manhattan" of width 0.7. The basis and shrinkage have the least leave-one-out error of f_LS::

        < ((f - f_LS) / (1 - sample_weight / K))**2 > / <1>

    Three folds then choose among 2, 3, 4, 6 and 8 clusters, and the answer. Equal rows are held
    out together. The choice is made on the centres, and the model is fitted to all rows.

    Parameters
    ----------
    invariant : bool
        Try only what no invertible affine map of the attributes changes: Mahalanobis distance
        of widths 3 and 0.7, and the products.
    answer : "auto", "f_rnw", "f_rn" or "f_ls"
        "auto" takes the better of f_RNW and f_LS. Only f_LS can leave the labels' range.
    centres : int
        The most centres. Time grows as ``rows * centres**2``.

    Attributes
    ----------
    best_params_ : dict
        "basis" ("products" or "radial"), "degree", "distance", "width" (None where they do not
        apply), "shrinkage", "n_clusters" and "answer".
    trials_ : list of dict
        Each candidate basis, with its best "shrinkage" and its leave-one-out "error".
    model_ : SpectralModel
        The clustered model. It gives every answer; its f_LS is that of the whole basis.
    """

    def __init__(self, invariant: bool = False, answer: str = "auto", centres: int = 1000) -> None:
        self.invariant, self.answer, self.centres = invariant, answer, centres

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the settings, and fit (rows, attributes) `X` to (rows,) `y`."""
        checks.one_of(self.answer, "answer", ("auto", *ANSWERS))
        (self.model_,) = self._tune(*_training(self, X, y), sample_weight, 0, self.answer)
        return self

    def predict(self, X: Any) -> Array:
        """Return the chosen answer at each row: (rows,)."""
        X = _rows(self, X)
        return side_by_side([self.model_], X, [self.best_params_["answer"]])[:, 0]

    def leave_one_out(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """Return ``y - f_LS`` at training rows, each as if its label had been left out: (rows,).

        This is ``(y - f_LS) / (1 - sample_weight / K)``, in the chosen basis and shrinkage.
        """
        X = _rows(self, X)
        y = checks.column(checks.table(y, "y"), "y", len(X))
        leverage = checks.weights(sample_weight, len(X)) * self._space.leverage(X)
        return np.asarray((y - self.model_.evaluate(X).f_ls) / np.maximum(1 - leverage, checks.EPS))


class RadonNikodymClassifierCV(_Classifier, _Tuned):
    """Predict a class by the posterior mean (18), tuned as in `RadonNikodymRegressorCV`.

    The error is the sum of the squared errors of all classes' 0/1 indicators (the Brier score).

    Parameters
    ----------
    invariant, centres
        As in `RadonNikodymRegressorCV`. Over 20 classes get fewer centres, to bound the memory.

    Attributes
    ----------
    best_params_ : dict
        What was chosen, as in `RadonNikodymRegressorCV`.
    trials_ : list of dict
        What was tried, likewise.
    classes_ : (classes,) array
        The distinct labels, ascending.
    model_ : ClassModel
        The clustered model of each class.
    """

    def __init__(self, invariant: bool = False, centres: int = 1000) -> None:
        self.invariant, self.centres = invariant, centres

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose the settings, and fit (rows, attributes) `X` to (rows,) classes `y`."""
        X, y = _training(self, X, y)
        classes, index = class_index(y)
        models = self._tune(X, index, sample_weight, len(classes), self.answer)
        self.classes_, self.model_ = classes, ClassModel(classes, models)
        return self


class OptimalClustering(
    base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, base.BaseEstimator
):
    """Reduce the attributes to the functions (30) that best separate a numeric y.

    Parameters
    ----------
    n_clusters : int
        How many functions. More than the data supports is an error.
    degree : int
        Of the products of attributes.
    output : "psi" or "projections"
        The functions, or their squared shares (22), ``psi_i**2 / sum_j psi_j**2``.
    shrinkage : number or "auto"
        As in `rnlib.fit`.
    """

    def __init__(
        self, n_clusters: int = 2, degree: int = 1, output: str = "psi", shrinkage: float | str = 0
    ) -> None:
        self.n_clusters, self.degree, self.output = n_clusters, degree, output
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit (rows, attributes) `X` to (rows,) `y`. The clustered model is `model_`."""
        checks.one_of(self.output, "output", ("psi", "projections"))
        X, y = _training(self, X, y)
        model = fit(X, y, sample_weight, self.degree, shrinkage=self.shrinkage)
        self.model_ = model.cluster(self.n_clusters)
        self._n_features_out = self.n_clusters
        return self

    def transform(self, X: Any) -> Array:
        """Return the `output` at each row: (rows, n_clusters)."""
        X = _rows(self, X)
        return np.asarray(getattr(self.model_.evaluate(X), self.output))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class ChristoffelOutlierDetector(base.OutlierMixin, base.BaseEstimator):
    """Flag rows where the Christoffel function (10), ``K = 1 / sum_i psi_i(x)**2``, is small.

    Only directions in which the training rows vary count: a new value in a column that was
    constant goes unnoticed.

    Parameters
    ----------
    degree : int
        Of the products of attributes.
    contamination : float
        The share of the training weight to flag, and so about the share of ordinary new rows.
    basis : "auto", "products" or "radial"
        "products" is the paper's K as it is, and warns if that cannot rank the rows. "radial"
        is the K of `rnlib.fit_radial`, on up to 500 rows, with standardized distance, width 3
        and a shrinkage of a tenth of a row. "auto" takes the products, unless they number over
        half the distinct rows and a fifth of all rows, or more than `contamination` of the rows
        have a function to themselves.

    Attributes
    ----------
    basis_ : "products" or "radial"
        The basis used.
    adjusted_ : bool
        Whether scores make up for the weight that a training row adds to its own K. With
        products, "auto" gives a new row the K that it would have as a training row, ``K + 1``,
        if there are under ten rows to a function, or if over 1.5 times `contamination` of new
        rows would be flagged. In a radial basis, training rows are scored over ten folds.
    offset_ : float
        The score under which a row is flagged.
    model_ : ChristoffelModel
        The model in that basis. Its `can_rank` says whether K tells the rows apart.
    """

    def __init__(self, degree: int = 2, contamination: float = 0.1, basis: str = "auto") -> None:
        self.degree, self.contamination, self.basis = degree, contamination, basis

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit (rows, attributes) `X`; `y` is ignored."""
        if checks.positive(self.contamination, "contamination") > 0.5:
            raise ValueError(f"contamination must be at most 0.5, not {self.contamination}")
        X = _table(self, X, reset=True)
        found = detect(X, sample_weight, self.degree, self.contamination, self.basis)
        self.model_, self._scorer, self.offset_ = found
        self.basis_ = "radial" if self.model_.spectral.shrinkage else "products"
        self.adjusted_ = bool(self._scorer.known.size)
        return self

    def score_samples(self, X: Any) -> Array:
        """Return ``ln K``, which is low at outliers: (rows,)."""
        X = _rows(self, X)
        return self._scorer(X)

    def decision_function(self, X: Any) -> Array:
        """Return ``score_samples(X) - offset_``, which is negative at outliers: (rows,)."""
        return np.asarray(self.score_samples(X) - self.offset_)

    def predict(self, X: Any) -> Array:
        """Return -1 for an outlier and 1 for an ordinary row: (rows,)."""
        return np.where(self.decision_function(X) < 0, -1, 1)
