import numpy as np
from pymoo.problems import get_problem

from optarena.solvers.infill.pareto import pareto_set


def test_it_covers_the_known_front_of_zdt1():
    problem = get_problem("zdt1", n_var=5)
    first, second = problem.evaluate(pareto_set(lambda x: -problem.evaluate(x), 5, np.random.default_rng(0))).T
    np.testing.assert_allclose(second, 1 - np.sqrt(first), atol=0.03)
    assert np.diff([0, *np.sort(first), 1]).max() < 0.06
