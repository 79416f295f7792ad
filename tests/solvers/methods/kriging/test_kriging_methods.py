import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.past_convergence import watched_run

from optarena.solvers import Problem, get_problem, minimize
from optarena.solvers.infill.maximiser import SMALLEST_GAP
from optarena.solvers.surrogates import likelihood
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason

SOLVERS = ["egocons", "ego", "ego-forrester", "superego", "c-ego", "pc-ego", "pc-ego-parr", "kso-his", "msko", "kgoms"]
BOWL = Problem("bowl", [(0, 1), (0, 1)], 0, lambda x: (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.6) ** 2)


def error(name, solver, budget, **settings):
    result, optimum = minimize(name, solver, budget, **settings), get_problem(name).best_known
    return (result.fun - optimum) / abs(optimum) if result.feasible else np.inf


@pytest.mark.parametrize("name", ["sasena", "gomez3"])
def test_egocons_gets_within_one_percent_in_sixty_evaluations(name):
    assert sum(error(name, "egocons", 60, seed=seed, stop={"f_error": 0.01}) <= 0.01 for seed in range(10)) >= 8


@pytest.mark.parametrize(
    ("solver", "options"),
    [("egocons", {"criterion": name}) for name in ("gei", "wb1", "wb2")]
    + [(solver, {}) for solver in ("superego", "pc-ego", "pc-ego-parr", "kso-his", "msko", "kgoms")],
)
def test_each_method_solves_a_constrained_problem(solver, options):
    assert error("sasena", solver, 70, options=options, stop={"f_error": 0.01}) <= 0.01


def test_maximum_variance_spreads_its_points():
    wavy = Problem("wavy", [(0, 1), (0, 1)], 0, lambda x: np.sin(9 * x[0]) + np.sin(9 * x[1]))
    assert pdist(minimize(wavy, "egocons", 31, options={"criterion": "wb3"}).history["x"].tolist()).min() > 0.04


def test_forresters_reference_draws_points_to_the_infeasible_minimum():
    problem = Problem("wall", [(0, 1), (0, 1)], 1, lambda x: (x[0] + (x[1] - 0.5) ** 2, [0.5 - x[0]]))
    ours, forresters = (minimize(problem, solver, 26) for solver in ("egocons", "ego-forrester"))
    assert ours.fun == pytest.approx(0.5, abs=1e-4) and forresters.fun > 0.501


def test_only_feasibility_is_sought_until_a_feasible_point_is_known():
    history = minimize("g06", "pc-ego", 33, design={"infeasible": True}).history
    found = history["iteration"][history["feasible"]].min()
    assert set(history["phase"][history["iteration"].between(1, found)]) == {"feasibility"}
    assert set(history["phase"][history["iteration"] > found]) == {"infill"}


def test_superego_goes_through_its_stages_in_order():
    phases = minimize("gomez3", "superego", 30, design={"infeasible": True}).history["phase"]
    assert list(phases.unique()) == ["design", "feasibility", "spread", "local", "distant"]


@pytest.mark.parametrize(
    ("solver", "options", "sizes"),
    [
        ("pc-ego", {"q": 7}, {7}),
        ("pc-ego-parr", {"q": 3}, {3}),
        ("kgoms", {"q": 6}, {6}),
        ("msko", {}, {4}),
        ("kso-his", {}, {1, 2}),
    ],
)
def test_points_an_iteration(solver, options, sizes):
    history = minimize("mystery", solver, 200, options=options, iterations=4).history
    assert set(history.groupby("iteration").size()[1:]) <= sizes and history["iteration"].max() == 4


def test_c_ego_is_pc_ego_with_one_point():
    single, parallel = minimize("g24", "c-ego", 24), minimize("g24", "pc-ego", 24, options={"q": 1})
    assert single.history["x"].tolist() == parallel.history["x"].tolist()


def test_ego_declines_constraints():
    with pytest.raises(InputError, match="egocons"):
        minimize("g24", "ego")


def test_pc_ego_goes_on_for_two_hundred_evaluations_past_convergence():
    ledger, _ = watched_run(BOWL, "pc-ego", budget=240)
    assert ledger.history.rows["f"][:40].min() < 1e-6
    assert len(ledger.history.rows) == 240 and not ledger.repeats and not ledger.notes
    assert ledger.smallest_gap > SMALLEST_GAP


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_method_goes_on_from_two_hundred_points_piled_on_the_optimum(solver):
    rng = np.random.default_rng(0)
    pile = [0.3, 0.6] + rng.normal(size=(200, 2)) * 10 ** rng.uniform(-5, -2, (200, 1))
    ledger, _ = watched_run(
        BOWL, solver, budget=226, design={"points": [*rng.random((20, 2)).tolist(), *pile.tolist()]}
    )
    assert len(ledger.history.rows) == 226 and not ledger.repeats and not ledger.notes
    assert ledger.smallest_gap > SMALLEST_GAP


@pytest.mark.parametrize("solver", ["egocons", "pc-ego", "kso-his"])
def test_a_run_ends_once_a_grid_is_used_up(solver):
    grid = Problem("grid", [(0, 1), (0, 1)], 0, lambda x: x.sum(), steps=[0.5, 0.5])
    result = minimize(grid, solver, 50, design={"size": 4})
    assert result.cost == 9 and result.stop_reason is StopReason.SOLVER


@pytest.mark.filterwarnings("error")
def test_huge_outputs_do_not_overflow():
    huge = Problem("huge", [(0, 1), (0, 1)], 1, lambda x: (1e250 * (x[0] - 0.3) ** 2, [1e200 * (0.5 - x[1])]))
    assert minimize(huge, "kso-his", 16).x[0] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_fit_that_fails_is_noted_and_the_run_explores(solver, monkeypatch):
    monkeypatch.setattr(likelihood, "JITTERS", ())
    result = minimize(BOWL, solver, 30)
    assert result.cost == 30 and set(result.history["phase"]) == {"design", "explore"}
    assert "no Kriging model could be fitted" in next(iter(result.notes))


@pytest.mark.parametrize(("name", "published"), [("gomez3", 36.5), ("newbranin-2", 22)])
def test_superego_needs_about_the_evaluations_that_habib_2016_quotes(name, published):
    rules = {"design": {"size": 10}, "stop": {"x_box": 0.01}}
    assert np.mean([minimize(name, "superego", 100, seed, **rules).cost for seed in range(8)]) < 1.25 * published
