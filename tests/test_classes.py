import numpy as np
import pytest
from helpers import close, form, gram, monomials, same_model, sample

import rnlib


@pytest.mark.parametrize("count", [2, 3])
def test_chances_match_the_formulas_with_inverses(count):
    x, f, w = sample(0)
    labels = np.array(["ash", "elm", "oak"])[f.argsort() % count]
    model, z = rnlib.fit_classes(x, labels, w, degree=2), monomials(x, 2)
    dual = z @ np.linalg.inv(gram(z, w))
    members = [w * (labels == name) for name in sorted(set(labels))]
    shares = np.transpose([form(dual, gram(z, m)) / np.sum(dual * z, axis=1) for m in members])
    lines = np.transpose([dual @ (m @ z) for m in members]).clip(0)
    close(model.probabilities(x, "f_rn"), shares)
    close(model.probabilities(x, "f_ls"), lines / lines.sum(axis=1, keepdims=True))
    assert list(model.predict(x, "f_rn")) == [sorted(set(labels))[k] for k in shares.argmax(1)]
    close(model.cluster(1).probabilities(x), np.tile(np.sum(members, 1) / w.sum(), (len(x), 1)))


@pytest.mark.parametrize(("rows", "degree"), [(300, 1), (300, 2), (20_000, 1), (9000, 2)])
def test_one_pass_equals_a_fit_of_each_indicator(rows, degree):
    x, f, w = sample(1, rows, 4)
    labels = np.digitize(f, [0, 1, 2, 3])
    w[labels == 4] = 0
    x = np.c_[x, labels == 0, labels == 1, labels > 1]  # which ties nodes at 0 and 1
    for k, model in enumerate(rnlib.fit_classes(x, labels, w, degree).models):
        expected = rnlib.fit(x, labels == k, w, degree)
        same_model(model, x[:50], expected, x[:50])
        close([model.mean, model.deviation], [expected.mean, expected.deviation])
        assert model.max_clusters == expected.max_clusters


def test_a_single_class():
    x = sample(0)[0]
    close(rnlib.fit_classes(x, ["elm"] * 80).models[0].nodes, 1, 0)


@pytest.mark.parametrize(
    "labels", [np.arange(3000) % 101 / 7, np.arange(3000) % 1001, np.arange(40) % 21]
)
def test_a_continuous_label_is_refused(labels):
    with pytest.raises(ValueError, match="for a continuous label use fit"):
        rnlib.fit_classes(np.arange(len(labels)), labels)


def test_too_many_large_models_are_refused():
    x = sample(0, 5000, 29)[0]
    with pytest.raises(ValueError, match="10 classes of 4,960 functions"):
        rnlib.fit_classes(x, np.arange(5000) % 10, degree=3)
    with pytest.raises(ValueError, match="labels has 9 rows"):
        rnlib.fit_classes(x, [0, 1, 2] * 3)
