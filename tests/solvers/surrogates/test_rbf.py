import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime

from optarena.solvers.surrogates.rbf import RBF

rng = np.random.default_rng(0)
X, NEW = rng.random((25, 3)), rng.random((7, 3))
Y = np.column_stack([np.sin(3 * X).sum(axis=1), X.prod(axis=1)])


@pytest.mark.parametrize(("kernel", "degree"), [("cubic", 1), ("linear", 0)])
def test_predictions_equal_scipys_and_gradients_equal_differences(kernel, degree):
    model = RBF(kernel).fit(X, Y)
    assert model.predict(NEW) == pytest.approx(RBFInterpolator(X, Y, kernel=kernel, degree=degree)(NEW))
    differences = approx_fprime(NEW[0], lambda x: model.predict(x[None])[0])
    assert model.gradient(NEW[0]) == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("rows", [[0], [0, 1], [0, 0, 1, 2, 3, 4, 4]])
def test_repeated_or_too_few_points_are_still_interpolated(rows):
    assert RBF().fit(X[rows], Y[rows]).predict(X[rows]) == pytest.approx(Y[rows])
