import numpy as np
from pymoo.problems import get_problem

from optarena.solvers.infill.pareto import pareto_set


def test_it_covers_the_known_front_of_zdt1():
    problem = get_problem("zdt1", n_var=5)
    first, second = problem.evaluate(pareto_set(lambda x: -problem.evaluate(x), 5, np.random.default_rng(0))).T
    np.testing.assert_allclose(second, 1 - np.sqrt(first), atol=0.03)
    assert np.diff([0, *np.sort(first), 1]).max() < 0.06


def test_it_finds_where_a_probability_does_not_underflow():
    def logs(x):
        return np.column_stack([x[:, 0], -1e9 * ((x - 0.3) ** 2).sum(axis=1)])

    assert np.abs(pareto_set(logs, 2, np.random.default_rng(0)) - 0.3).max(axis=1).min() < 1e-3
