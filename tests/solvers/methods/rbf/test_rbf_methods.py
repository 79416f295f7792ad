from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from optarena.solvers import Problem, get_problem, minimize
from optarena.solvers.methods.rbf.branch_and_bound import tree_search
from optarena.solvers.methods.rbf.cobra import adapted
from optarena.solvers.methods.rbf.constr_lmsrbf import choose
from optarena.solvers.methods.rbf.fsrbf import in_filter, promising_centre
from optarena.solvers.problems.files import build_problem
from optarena.solvers.surrogates.quadratic import Quadratic
from optarena.solvers.utils.values import Values
from optarena.store.codes import StopReason


def test_cobra_keeps_its_cycle_of_distances_and_a_margin_that_shrinks():
    plane = Problem("plane", [(0, 1)] * 2, 1, lambda x: (x[0] + 2 * x[1], [0.5 - x[0]]))
    history = minimize(plane, "cobra", 27).history
    x = np.array(history["x"].tolist())
    gaps = np.array([cdist(x[[row]], x[:row]).min() for row in range(3, 27)])
    shares = gaps[:12] / np.tile([0.1, 0.05, 0.01, 0.005, 0.001, 0.0005], 2)
    assert shares.min() >= 0.5 and np.median(shares) == pytest.approx(1, abs=0.01)
    slack = x[3:, 0] - 0.5
    assert 0 < slack[slack > 0].min() < slack[0] / 16


def test_the_margin_follows_unbroken_runs_of_feasible_or_infeasible_points():
    margin, streak, margins = 0.004, 0, []
    for feasible in (True, False, True, True, False, False, False, False):
        margin, streak = adapted(margin, streak, feasible, patience=2)
        margins.append(margin)
    assert margins == [0.004, 0.004, 0.004, 0.002, 0.002, 0.004, 0.004, 0.005]


def test_cobra_first_finds_a_tiny_feasible_region():
    phases = minimize("g06", "cobra", 30).history["phase"]
    assert phases.drop_duplicates().tolist()[:2] == ["design", "feasibility"]
    assert (phases == "infill").any()


def test_candidates_close_in_on_the_best_point_while_they_fail():
    # The design holds the optimum, so that every step fails, and each fifth one halves their deviation.
    cone = Problem("cone", [(0, 1)] * 2, 0, lambda x: np.abs(x - 0.5).sum())
    design = {"points": [[0.5, 0.5], [0, 0], [1, 0]]}
    history = minimize(cone, "constr-lmsrbf", 38, options={"weight": 0}, design=design).history
    radii = np.linalg.norm(np.array(history["x"].tolist())[3:] - 0.5, axis=1).reshape(7, 5).mean(axis=1)
    deviations = radii / (0.1 / 2.0 ** np.arange(7))
    assert deviations.min() > 1.5 and deviations.max() < 4.5


def test_a_candidate_is_chosen_among_those_with_fewest_violations():
    predicted = np.array([[-9.0, 1], [1, -1], [2, -1], [3, -5]])
    gaps = np.array([9.0, 1, 3, 2])
    assert choose(predicted, gaps, 1.0, feasible_known=True) == 1
    assert choose(predicted, gaps, 0.0, feasible_known=True) == 2
    assert choose(predicted, gaps, 1.0, feasible_known=False) == 3


def test_the_filter_holds_the_points_that_none_beats_in_objective_and_violation():
    f, g = np.array([5.0, 4, 3, 3.5, 1, 4.5]), np.array([[-1.0], [-2], [1], [2], [3], [0.5]])
    assert in_filter(Values(np.zeros((6, 1)), f, g)).tolist() == [False, True, True, False, True, False]


def test_the_promising_centre_lies_where_the_filter_does():
    x = np.random.default_rng(0).random((150, 2))
    # Objective and violation trade off between (0.7, 0.2) and (0.9, 0.2).
    known = Values(x, ((x - [0.7, 0.2]) ** 2).sum(axis=1), ((x - [0.9, 0.2]) ** 2).sum(axis=1, keepdims=True))
    assert promising_centre(known, np.random.default_rng(1)) == pytest.approx([0.8, 0.2], abs=0.08)


def test_fsrbf_alternates_the_models_optimum_with_d_samples_and_solves_g06():
    result = minimize("g06", "fsrbf", 100)
    assert result.history["phase"][:12].tolist() == ["design"] * 6 + ["infill", "sample", "sample"] * 2
    assert result.feasible and result.fun == pytest.approx(get_problem("g06").best_known, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_search_equals_enumeration_on_a_convex_problem(seed):
    rng, levels = np.random.default_rng(seed), np.array([4, 7, 5])
    x, mixing, centre = rng.random((30, 3)), rng.normal(size=(3, 3)), rng.random(3)
    model = Quadratic().fit(x, np.column_stack([(((x - centre) @ mixing) ** 2).sum(axis=1), x @ [1, 2, 1] - 1.5]))
    grid = (np.array(list(product(*map(range, levels)))) + 0.5) / levels
    outputs = model.predict(grid)
    best = grid[np.argmin(np.where(outputs[:, 1] <= 1e-9, outputs[:, 0], np.inf))]
    assert tree_search(model, levels, np.full((1, 3), 0.5), 0.0, 1000) == pytest.approx(best)


def test_branch_and_bound_finds_the_vessel_of_sandgren_1990_and_stops():
    # With plates in sixteenths of an inch the optimum is that which Kazemi 2011 quotes for harmony search.
    plates = {"x1": {"bounds": [1, 1.375], "step": 0.0625}, "x2": {"bounds": [0.625, 1], "step": 0.0625}}
    document = get_problem("pressure-vessel-cimps").document
    vessel = build_problem({**document, "variables": document["variables"] | plates})
    result = minimize(vessel, "branch-and-bound", 500)
    assert result.x == pytest.approx([1.125, 0.625, 58.29015, 43.69268], rel=1e-3)
    assert result.feasible and result.stop_reason is StopReason.SOLVER
