import numpy as np
import pytest

from optarena.solvers import Problem, get_problem, minimize
from optarena.solvers.methods.declaration import Shape
from optarena.solvers.methods.registry import get_solver
from optarena.solvers.methods.sampling.mode_pursuit import PursuitOptions, draw_toward_mode
from optarena.store.codes import StopReason


@pytest.mark.parametrize(("r2", "shares"), [(0.5, [1 / 2, 1 / 3, 1 / 6, 0]), (1.0, [0.75, 0.177, 0.073, 0])])
def test_contours_are_drawn_by_their_height_and_more_greedily_as_the_quadratic_fits(r2, shares):
    predicted = np.tile([0.0, 1, 2, 3], 50_000)
    rows = draw_toward_mode(predicted, r2, PursuitOptions(contours=4, expensive_points=4000), np.random.default_rng(0))
    assert np.bincount(rows % 4, minlength=4) / len(rows) == pytest.approx(shares, abs=0.02)


def test_both_solve_a_quadratic_exactly_and_cimps_checks_fewer_points():
    plain, important = (minimize("g04", solver, 300, cost="objective") for solver in ("mps", "cimps"))
    for result in (plain, important):
        assert result.fun == pytest.approx(get_problem("g04").best_known, rel=1e-8)
        assert result.stop_reason == StopReason.SOLVER
        assert result.history.dropna(subset="f")["feasible"].all()
    assert important.ncc < plain.ncc / 3


def test_the_penalty_steers_away_from_infeasible_points():
    # The objective falls toward the infeasible half, so only the penalty keeps the draws out of it.
    slope = Problem("slope", [(0, 1)] * 2, 1, lambda x: (x[0] + np.sin(9 * x[1]) / 9, [0.5 - x[0]]))

    def feasible_share(**options):
        result = minimize(slope, "cimps", 100, options={"accuracy": 0, **options}, cost="objective", max_ncc=300)
        return result.nfe / result.ncc

    assert feasible_share(static_penalty=-5) < 0.2
    assert min(feasible_share(), feasible_share(static_penalty=5)) > 0.65


def test_refits_reach_the_springs_optimum_with_f_called_only_at_feasible_points():
    once, refitted = (minimize("spring", "cimps", 300, options={"refits": n}, cost="objective") for n in (0, 5))
    assert once.fun > 1.001 * refitted.fun
    assert refitted.fun == pytest.approx(get_problem("spring").best_known, rel=1e-5)
    assert refitted.history.dropna(subset="f")["feasible"].all()


@pytest.mark.parametrize("solver", ["mps", "cimps"])
def test_a_tiny_feasible_region_ends_at_the_cap_on_checks(solver):
    result = minimize("g07", solver, 100, cost="objective", max_ncc=5000)
    assert (result.stop_reason, result.ncc, result.nfe) == (StopReason.NCC_CAP, 5000, 0)


@pytest.mark.parametrize("solver", ["mps", "cimps"])
def test_it_warns_only_where_checks_cost(solver):
    caution = get_solver(solver).caution
    assert 'cost = "objective"' in caution(Shape(2, 1, False, "points"))
    assert caution(Shape(2, 1, False, "objective")) is None is caution(Shape(2, 0, False, "points"))
