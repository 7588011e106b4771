import numpy as np
import pytest
from helpers import close, sample
from sklearn import datasets, linear_model, model_selection, pipeline
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.estimator_checks import parametrize_with_checks

import rnlib
from rnlib.book import data
from rnlib.sklearn import (
    ChristoffelOutlierDetector,
    OptimalClustering,
    RadonNikodymClassifier,
    RadonNikodymRegressor,
)


@parametrize_with_checks(
    [
        RadonNikodymRegressor(),
        RadonNikodymClassifier(),
        OptimalClustering(),
        ChristoffelOutlierDetector(),
    ]
)
def test_check_estimator(estimator, check):
    check(estimator)


def test_least_squares_and_mahalanobis_agree_with_scikit_learn():
    x, f, w = sample(0)
    ours = RadonNikodymRegressor(answer="f_ls").fit(x, f, w)
    close(ours.predict(x), linear_model.LinearRegression().fit(x, f, w).predict(x))
    detector = ChristoffelOutlierDetector(1, 0.05).fit(x)
    close(
        len(x) * np.exp(-detector.score_samples(x)), 1 + EmpiricalCovariance().fit(x).mahalanobis(x)
    )
    assert np.sum(detector.predict(x) == -1) == 4


def test_two_classes_are_the_papers_model():
    x, f = data.cancer()
    chance = RadonNikodymClassifier(n_clusters=2).fit(x, f).predict_proba(x)
    close(chance @ [2, 4], rnlib.fit(x, f).cluster(2).evaluate(x).f_rnw)


def test_pipelines_searches_and_frames():
    iris = datasets.load_iris(as_frame=True)
    names = iris.target_names[iris.target]
    search = model_selection.GridSearchCV(
        RadonNikodymClassifier(), {"degree": [1, 2], "n_clusters": [2, 99]}, error_score="raise"
    ).fit(iris.data, names)
    assert search.best_score_ > 0.9 and list(search.classes_) == list(iris.target_names)
    chain = pipeline.make_pipeline(OptimalClustering(3), linear_model.LinearRegression())
    chain.set_output(transform="pandas").fit(iris.data, iris.target)
    assert list(chain[0].transform(iris.data)) == [f"optimalclustering{k}" for k in range(3)]
    close(chain.predict(iris.data), rnlib.fit(iris.data, iris.target).evaluate(iris.data).f_ls)
    with pytest.raises(ValueError, match="feature names"):
        search.predict(iris.data.iloc[:, ::-1])


@pytest.mark.parametrize(
    "labels", [["a", None] * 40, [1, np.nan] * 40, ["a", np.nan] * 40, np.eye(80)]
)
def test_bad_class_labels(labels):
    with pytest.raises(ValueError, match="labels must"):
        rnlib.fit_classes(sample(0)[0], labels)
