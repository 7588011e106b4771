"""scikit-learn estimators, thin over the library. They need the `sklearn` extra."""

from typing import Any, Self

import numpy as np

try:
    from sklearn import base
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "rnlib.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn"
    ) from error

from .basis import checks
from .basis.checks import Array
from .christoffel import fit_christoffel
from .classes import ANSWERS, at_most, fit_classes
from .fitting import fit

__all__ = [
    "ChristoffelOutlierDetector",
    "OptimalClustering",
    "RadonNikodymClassifier",
    "RadonNikodymRegressor",
]


def _rows(estimator: Any, X: Any) -> Array:
    check_is_fitted(estimator)
    return np.asarray(validate_data(estimator, X, reset=False))


class _Predictor(base.BaseEstimator):
    def __init__(
        self, degree: int = 1, n_clusters: int | None = None, answer: str = "f_rnw"
    ) -> None:
        self.degree, self.n_clusters, self.answer = degree, n_clusters, answer


class RadonNikodymRegressor(base.RegressorMixin, _Predictor):
    """Predict a number. The fitted `SpectralModel` is `model_`.

    Parameters
    ----------
    degree : int
        Of the products of attributes.
    n_clusters : int or None
        The most optimal clusters to keep; None keeps every function.
    answer : "f_rnw", "f_rn" or "f_ls"
        The posterior mean (18), the interpolation (13), or least squares (8).
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        checks.one_of(self.answer, "answer", ANSWERS)
        X, y = validate_data(self, X, y, y_numeric=True)
        model = fit(X, y, sample_weight, self.degree)
        self.model_ = model if self.n_clusters is None else at_most(model, self.n_clusters)
        return self

    def predict(self, X: Any) -> Array:
        X = _rows(self, X)
        return np.asarray(getattr(self.model_.evaluate(X), self.answer))


class RadonNikodymClassifier(base.ClassifierMixin, _Predictor):
    """Predict one of any number of classes, with the parameters of `RadonNikodymRegressor`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        checks.one_of(self.answer, "answer", ANSWERS)
        X, y = validate_data(self, X, y)
        check_classification_targets(y)
        model = fit_classes(X, y, sample_weight, self.degree)
        self.model_ = model if self.n_clusters is None else model.cluster(self.n_clusters)
        self.classes_ = model.classes
        return self

    def predict_proba(self, X: Any) -> Array:
        X = _rows(self, X)
        return self.model_.probabilities(X, self.answer)

    def predict(self, X: Any) -> Array:
        X = _rows(self, X)
        return self.model_.predict(X, self.answer)


class OptimalClustering(
    base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, base.BaseEstimator
):
    """Reduce the attributes to the `n_clusters` functions (30) that best separate a numeric y.

    `output` is "psi" for the functions, or "projections" for their squared shares (22).
    More clusters than the data supports is an error.
    """

    def __init__(self, n_clusters: int = 2, degree: int = 1, output: str = "psi") -> None:
        self.n_clusters, self.degree, self.output = n_clusters, degree, output

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        checks.one_of(self.output, "output", ("psi", "projections"))
        X, y = validate_data(self, X, y, y_numeric=True)
        model = fit(X, y, sample_weight, self.degree)
        self.model_ = model.cluster(self.n_clusters)
        self._n_features_out = self.n_clusters
        return self

    def transform(self, X: Any) -> Array:
        X = _rows(self, X)
        return np.asarray(getattr(self.model_.evaluate(X), self.output))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class ChristoffelOutlierDetector(base.OutlierMixin, base.BaseEstimator):
    """Flag rows where the Christoffel function (10) is small. The score is log K.

    `contamination` is the share of the training weight to flag. Only directions in which the
    training rows vary count: a new value in a column that was constant goes unnoticed.
    """

    def __init__(self, degree: int = 2, contamination: float = 0.1) -> None:
        self.degree, self.contamination = degree, contamination

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        if checks.positive(self.contamination, "contamination") > 0.5:
            raise ValueError(f"contamination must be at most 0.5, not {self.contamination}")
        X = validate_data(self, X)
        self.model_ = fit_christoffel(X, sample_weight, self.degree)
        weight, scores = checks.weighted(sample_weight, scores=self._log_christoffel(X))
        order = scores[:, 0].argsort()
        share = weight[order].cumsum() / weight.sum()
        first_inlier = scores[order[np.searchsorted(share, self.contamination + 1e-12)], 0]
        self.offset_ = first_inlier - 1e-9  # so that rounding does not split equal scores
        return self

    def _log_christoffel(self, X: Array) -> Array:
        return np.log(self.model_.evaluate(X).christoffel)

    def score_samples(self, X: Any) -> Array:
        return self._log_christoffel(_rows(self, X))

    def decision_function(self, X: Any) -> Array:
        return np.asarray(self.score_samples(X) - self.offset_)

    def predict(self, X: Any) -> Array:
        return np.where(self.decision_function(X) < 0, -1, 1)
