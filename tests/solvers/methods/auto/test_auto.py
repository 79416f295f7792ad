"""Each case has an optimum that is known in closed form."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from optarena.solvers import Problem, get_problem, minimize
from optarena.solvers.methods.auto.search import BREAKDOWN_NOTE, ERROR_CODE_NOTE
from optarena.solvers.methods.auto.selection import ModelSelection
from optarena.store.codes import StopReason

pytestmark = pytest.mark.filterwarnings("error")


def solve(bounds, function, best, budget=80, q=1, **problem):
    constraints = len(function(np.array(bounds, dtype=float)[:, 1])[1])
    case = Problem("case", bounds, constraints, function, best_known=best, **problem)
    result = minimize(case, budget=budget, options={"q": q}, stop={"f_error": 1e-4})
    assert result.stop_reason == StopReason.NEAR_F, (result.fun, result.feasible)
    return result


def disc(x):
    return x[0] + x[1], [x @ x - 1]


def test_one_variable_with_two_basins():
    solve([(0, 1)], lambda x: ((6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4), []), -6.02074)


def test_a_tiny_feasible_region_that_the_design_misses():
    result = solve([(0, 10)] * 3, lambda x: (x[0], [np.sum((x - 7) ** 2) - 0.01]), 6.9)
    assert not result.history.query("iteration == 0")["feasible"].any()


def test_the_better_of_two_feasible_islands():
    def islands(x):
        return x[0], [min(np.hypot(*(x - [8, 5])) - 2, np.hypot(*(x - [2, 8])) - 0.8)]

    solve([(0, 10)] * 2, islands, 1.2)


def test_an_equality():
    solve([(-2, 2)] * 2, lambda x: (x[0] + 2 * x[1], [x @ x - 1 - 1e-5, 1 - x @ x - 1e-5]), -np.sqrt(5))


def test_steps_where_rounding_the_continuous_optimum_is_infeasible():
    result = solve([(1, 10)] * 2, lambda x: (x[0] + x[1], [11 - x[0] * x[1]]), 3 + 11 / 3, steps=[1, 0])
    assert result.x[0] == 3


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale_of_the_objective(scale):
    solve([(-2, 2)] * 2, lambda x: (scale * disc(x)[0], disc(x)[1]), -np.sqrt(2) * scale)


def test_outputs_that_are_printed_with_seven_digits():
    solve([(-2, 2)] * 2, lambda x: (float(f"{disc(x)[0]:.7g}"), [float(f"{x @ x:.7g}") - 1]), -np.sqrt(2))


def test_thirty_variables_and_seventy_constraints():
    loads, planes = np.arange(1, 31), np.random.default_rng(0).random((69, 30))

    def beam(x):
        return x.sum(), [np.sum(loads / x) / 100 - 1, *(planes @ x - 150)]

    solve([(0.5, 10)] * 30, beam, np.sqrt(loads).sum() ** 2 / 100, budget=300)


def test_it_keeps_away_from_crashes():
    def fragile(x):
        return (np.nan, [np.nan]) if x[0] < -0.8 else disc(x)

    history = minimize(Problem("case", [(-2, 2)] * 2, 1, fragile), budget=60).history
    assert history.query("feasible")["f"].min() == pytest.approx(-np.sqrt(2), rel=1e-4)
    assert (history["status"][20:] == "failed").mean() < 0.15  # 30% of the box fails


def test_batches_save_iterations():
    def valley(x):
        return np.sum((x - 0.3) ** 2) + np.sum(np.diff(x) ** 2) + np.cosh(x.sum() - 1.2), []

    one, four = (solve([(-2, 2)] * 4, valley, 1.0, budget=160, q=q).history["iteration"] for q in (1, 4))
    assert four.value_counts().drop(0).max() == 4 and four.max() < 0.6 * one.max()


def test_noise_is_recognised_and_averaged_out():
    rng = np.random.default_rng(0)
    case = Problem("case", [(-2, 2)] * 3, 0, lambda x: 1 + np.sum((x - 0.5) ** 2) + rng.normal(0, 0.01), noisy=True)
    result = minimize(case, budget=80)
    assert "trend" in set(result.history["phase"]) and np.sum((result.recommended.x - 0.5) ** 2) < 0.002
    assert result.fun < 0.995 < result.recommended.fun < 1.005 and not result.converged


def test_undeclared_noise_in_a_constraint_gives_a_design_that_is_likely_to_be_feasible():
    rng = np.random.default_rng(0)
    case = Problem("case", [(-2, 2)] * 2, 1, lambda x: (x.sum(), [x @ x - 1 + rng.normal(0, 0.05)]))
    result = minimize(case, budget=80)
    x = result.recommended.x
    assert x @ x < 1.01 and x.sum() < -1.37 and 0.5 < result.recommended.feasibility < 1


def test_a_recommended_design_is_not_one_that_fails():
    rng = np.random.default_rng(0)
    case = Problem(
        "case", [(0, 1)] * 2, 0, lambda x: x.sum() + rng.normal(0, 0.1) if x[1] > 0.2 else np.nan, noisy=True
    )
    x = minimize(case, budget=50).recommended.x
    assert x[1] > 0.2 and x.sum() < 0.35


def test_slight_noise_still_gives_a_recommendation():
    rng = np.random.default_rng(0)
    case = Problem("case", [(-2, 2)] * 2, 0, lambda x: 1 + x @ x + rng.normal(0, 1e-5), noisy=True)
    assert minimize(case, budget=30).recommended.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("constant", "factor"), [(0, 1), (1e4, 1), (-3, 1e-9)])
def test_precision_depends_on_neither_the_zero_nor_the_units_of_the_objective(constant, factor):
    def shifted(x):
        return factor * (constant + np.cosh(x[0] - 0.3) + np.cosh(x[0] - x[1])), [1e6 * (x[0] - 1)]

    assert minimize(Problem("case", [(-2, 2)] * 2, 1, shifted), budget=45).x == pytest.approx([0.3, 0.3], abs=2e-5)


def test_a_rotated_valley_of_condition_a_million():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    solve([(-5, 5)] * 4, lambda x: (1 + np.logspace(0, 6, 4) @ (axes @ (x - 1)) ** 2, []), 1.0)


def test_bounds_of_six_decades():
    solve([(1e-3, 1e3)] * 3, lambda x: (1 + np.sum((np.log10(x) - [-2, 0.5, 2]) ** 2), []), 1.0)


def test_a_search_space_that_mostly_fails():
    def taper(x):
        return 1 + np.sum((x - [0.8, 0.6, 0.4, 0.2]) ** 2) if np.all(np.diff(x) < 0) else np.nan, []

    solve([(0, 1)] * 4, taper, 1.0, budget=100)


def test_an_error_code_is_modelled_as_a_failure_and_stored_as_it_is():
    result = solve([(-2, 2)] * 2, lambda x: (1e30, [1e30]) if x[0] > 0.5 else disc(x), -np.sqrt(2))
    assert list(result.notes) == [ERROR_CODE_NOTE] and result.history["f"].max() == 1e30


def test_a_surrogate_that_breaks_down_costs_one_evaluation(monkeypatch):
    fit, calls = ModelSelection.fit, iter(range(999))

    def fragile(*arguments):
        if next(calls) == 1:
            raise np.linalg.LinAlgError
        return fit(*arguments)

    monkeypatch.setattr(ModelSelection, "fit", fragile)
    assert solve([(-2, 2)] * 2, disc, -np.sqrt(2)).notes == {BREAKDOWN_NOTE: 1}


def test_it_says_when_it_has_converged_and_a_study_can_stop_there():
    result = minimize(Problem("case", [(-2, 2)] * 2, 1, disc), stop={"converged": True})
    assert result.converged and result.cost < 60 and result.fun == pytest.approx(-np.sqrt(2), rel=1e-6)


def test_it_never_converges_without_a_feasible_point():
    assert not minimize(Problem("case", [(-2, 2)] * 2, 1, lambda x: (x[0], [1 + x @ x])), budget=60).converged


def test_choices_values_and_a_log_range_with_the_optimum_on_a_requirement():
    problem = get_problem(Path(__file__).parents[3] / "data" / "mixed" / "mast.toml")
    assert minimize(problem, budget=60, stop={"f_error": 1e-4}).stop_reason == StopReason.NEAR_F


@pytest.mark.parametrize("problem", ["spring", "g06", "welded-beam"])
def test_steep_constraints_are_not_taken_for_noise(problem):
    result = minimize(replace(get_problem(problem), noisy=True), budget=20)
    assert "noise test" in set(result.history["phase"]) and "trend" not in set(result.history["phase"])


def test_ripples_do_not_hide_the_trend():
    def ackley(x):
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))), []

    assert minimize(Problem("case", [(-15, 30)] * 3, 0, ackley)).fun < 0.5  # every other hollow is above 2
