import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.stats import norm

from optarena.solvers.infill.improvement import log_ei, log_generalised_ei, log_pf

BEST, STD = 1.5, 0.4
Z = np.array([6.0, 1.0, 0.0, -0.5, -2.9, -3.1, -8.0, -40.0, -999.0, -1001.0, -1e5])


def integrated(z, g):
    """log E[I^g] by quadrature. The density at the best value is taken out, so that far tails do not underflow."""
    unit = 1 / max(1.0, -z)
    area = quad(lambda t: t**g * np.exp(z * t * unit - (t * unit) ** 2 / 2), 0, 150, points=[1, 5, 10, 30])[0]
    return g * np.log(STD) + (g + 1) * np.log(unit) + np.log(area) + norm.logpdf(z)


def test_ei_equals_numerical_integration():
    got = log_ei(BEST - Z * STD, np.full(len(Z), STD), BEST)
    np.testing.assert_allclose(got, [integrated(z, 1) for z in Z], rtol=1e-14, atol=1e-8)


@pytest.mark.parametrize("g", [0, 1, 2, 5, 10, 20])
def test_generalised_ei_equals_numerical_integration(g):
    got = log_generalised_ei(BEST - Z * STD, np.full(len(Z), STD), BEST, g)
    np.testing.assert_allclose(got, [integrated(z, g) for z in Z], rtol=1e-14, atol=1e-5)


def test_pf_equals_numerical_integration():
    mean, std = np.array([[0.3, -1.0]]), np.array([[0.5, 2.0]])

    def density(b, a):
        return np.exp(-(((a - 0.3) / 0.5) ** 2 + ((b + 1) / 2) ** 2) / 2) / (2 * np.pi * 0.5 * 2)

    assert np.exp(log_pf(mean, std)) == pytest.approx([dblquad(density, -6, 0, -25, 0)[0]])
    assert log_pf(mean[:, :0], std[:, :0]) == [0.0]


@pytest.mark.filterwarnings("error")
def test_a_certain_prediction_gives_the_plain_improvement():
    mean, std = np.array([-0.5, 1.5, 4.0]), np.zeros(3)
    for logs, expected in (
        (log_generalised_ei(mean, std + 1e-30, BEST, 3), [8, 0, 0]),
        (log_generalised_ei(mean, std, BEST, 3), [8, 0, 0]),
        (log_ei(mean, std, BEST), [2, 0, 0]),
        (log_pf(mean[:, None], std[:, None]), [1, 0, 0]),
    ):
        assert np.isfinite(logs).all() and np.exp(logs) == pytest.approx(expected)
