import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers import Problem, minimize
from optarena.solvers.methods.regis.constr_lmsrbf import choose


def test_cobra_keeps_its_cycle_of_distances_and_a_margin_that_shrinks():
    plane = Problem("plane", [(0, 1)] * 2, 1, lambda x: (x[0] + 2 * x[1], [0.5 - x[0]]))
    history = minimize(plane, "cobra", 27).history
    x = np.array(history["x"].tolist())
    gaps = np.array([cdist(x[[row]], x[:row]).min() for row in range(3, 27)])
    assert (gaps >= 0.99 * np.tile([0.1, 0.05, 0.01, 0.005, 0.001, 0.0005], 4)).all()
    assert gaps.min() < 0.001
    slack = x[3:, 0] - 0.5
    assert 0 < slack.min() < slack[0] / 16


def test_cobra_first_finds_a_tiny_feasible_region():
    phases = minimize("g06", "cobra", 30).history["phase"]
    assert phases.drop_duplicates().tolist()[:2] == ["design", "feasibility"]
    assert (phases == "infill").any()


def test_a_candidate_is_chosen_among_those_with_fewest_violations():
    predicted = np.array([[-9.0, 1], [1, -1], [2, -1], [3, -5]])
    gaps = np.array([9.0, 1, 3, 2])
    assert choose(predicted, gaps, 1.0, feasible_known=True) == 1
    assert choose(predicted, gaps, 0.0, feasible_known=True) == 2
    assert choose(predicted, gaps, 1.0, feasible_known=False) == 3
