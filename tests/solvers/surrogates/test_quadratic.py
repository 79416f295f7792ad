import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from optarena.solvers.surrogates.quadratic import Quadratic

X = np.random.default_rng(0).random((30, 2))


def test_fit_and_score_equal_scikit_learns():
    y = np.sin(5 * X).sum(axis=1)
    ours, theirs = Quadratic().fit(X, y), make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(X, y)
    assert ours.predict(X + 0.1) == pytest.approx(theirs.predict(X + 0.1))
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y))


def test_a_tight_cluster_gives_the_gradient_of_each_output():
    a, b = (0.5 + 1e-4 * X).T
    model = Quadratic().fit(np.column_stack([a, b]), np.column_stack([a * a + 3 * a * b, 7 - b]))
    assert model.gradient(np.array([1.0, 2.0])) == pytest.approx(np.array([[8, 3], [0, -1]]), abs=1e-4)
