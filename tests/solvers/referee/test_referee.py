import numpy as np
import pytest

from optarena.solvers import InputError, Problem, get_problem, minimize, solver
from optarena.solvers.methods.options import NoOptions
from optarena.solvers.methods.running import run_solver
from optarena.solvers.referee.initial_designs import design
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.record import Record
from optarena.solvers.referee.referee import Referee
from optarena.solvers.referee.rules import Rules
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import StopReason

A, B, C = [0.1, 0.2], [0.3, 0.4], [0.9, 0.9]


def counted_problem(calls, function=lambda x: (x[0] + x[1], [x[0] - 5]), **more):
    return Problem("plane", [(0, 10), (0, 10)], 1, lambda x: calls.append(x) or function(x), **more)


def refereed(problem, **rules):
    ledger = Ledger(problem, Rules(**{"budget": 100} | rules))
    return Referee(ledger, seed=0), ledger.history.rows


def totals(rows):
    return [tuple(int(rows[name][row]) for name in ("nfe", "ncc", "cost")) for row in range(len(rows))]


@solver("wanderer")
def wanderer(referee, rng, options):
    referee.initial_design(4)
    while True:
        points = rng.random((3, referee.dimension))
        referee.objective(points[referee.constraints(points).max(axis=1) <= 0])


def test_a_point_asked_for_again_is_neither_computed_nor_counted():
    calls = []
    referee, rows = refereed(counted_problem(calls))
    assert referee.evaluate([A, B, A]).f == pytest.approx([3, 7, 3])
    referee.evaluate([B, C])
    assert len(calls) == 3
    assert totals(rows) == [(1, 1, 1), (2, 2, 2), (3, 3, 3)]
    assert rows["iteration"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(("cost", "costs"), [("points", [1, 2, 2]), ("objective", [0, 0, 1])])
def test_separate_calls_under_each_cost_model(cost, costs):
    calls = []
    referee, rows = refereed(counted_problem(calls), cost=cost)
    referee.constraints([A, B])
    assert not len(referee.seen)
    referee.objective(B)
    assert totals(rows) == [(0, 1, costs[0]), (0, 2, costs[1]), (1, 2, costs[2])]
    assert np.isnan(rows["f"][:2]).all()
    assert [rows["f"][2], *rows["g"][2]] == pytest.approx([7, -2])
    assert len(calls) == 2


def test_a_batch_is_cut_at_the_budget_and_every_later_call_is_refused():
    calls = []
    referee, rows = refereed(counted_problem(calls), budget=2)
    for _ in range(2):
        with pytest.raises(Stop) as stop:
            referee.evaluate([A, B, C])
        assert stop.value.reason is StopReason.BUDGET
    assert len(calls) == len(rows) == 2


def test_the_last_paid_point_may_still_be_completed():
    referee, rows = refereed(counted_problem([]), budget=1)
    referee.objective(A)
    referee.constraints(A)
    assert totals(rows)[-1] == (1, 1, 1)


def test_the_cap_on_constraint_calls():
    result = minimize("g06", wanderer, budget=50, cost="objective", max_ncc=1000)
    assert (result.ncc, result.stop_reason) == (1000, StopReason.NCC_CAP)


def test_points_are_moved_into_the_box_and_onto_the_steps():
    calls = []
    referee, _ = refereed(counted_problem(calls, steps=[3, 0]))
    values = referee.evaluate([[0.4, -1], [7, 0.5], [0.35, -2]])
    assert np.array(calls).tolist() == [[3, 0], [9, 5]]
    assert values.x[:, 0] == pytest.approx([0.375, 0.875, 0.375])


def test_a_failure_costs_keeps_its_reason_and_has_no_values():
    def fragile(x):
        return (1 / 0 if x[0] > 8 else np.inf if x[0] > 2 else 1.0), [-1.0]

    referee, rows = refereed(counted_problem([], fragile))
    values = referee.evaluate([A, B, C])
    assert values.ok.tolist() == [True, False, False]
    assert rows["error"].tolist() == [None, "the objective is not finite", "ZeroDivisionError: division by zero"]
    assert np.isnan(rows["g"][1:]).all()
    assert referee.spent == 3


def test_an_objective_without_a_value_does_not_fail_a_constraint_call():
    referee, rows = refereed(get_problem("g08"), cost="objective")
    assert np.isfinite(referee.constraints([0, 0.5])).all()
    assert np.isnan(referee.objective([0, 0.5]))
    assert [error is None for error in rows["error"]] == [True, False]


def test_a_solver_that_asks_for_nothing_new_is_stopped():
    @solver("stuck")
    def stuck(referee, rng, options):
        while True:
            referee.evaluate(A)

    result = minimize("sasena", stuck, budget=10)
    assert (result.cost, result.stop_reason) == (1, StopReason.REPEATING)


def test_a_maximum_is_reported_in_its_own_terms():
    hill = Problem("hill", [(0, 1)], function=lambda x: 5 - x[0], maximize=True)
    result = minimize(hill, "random", budget=30)
    assert result.fun == result.history["f"].max() == 5 - result.x[0]


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    assert (np.arange(12) == np.sort((design("lhs", 12, 3, seed=1) * 12).astype(int), axis=0).T).all()


def test_the_rules_give_any_solver_the_same_initial_design():
    first, second = (minimize("sasena", name, 20, design={"size": 7}).history for name in ("random", wanderer))
    assert first["x"][:7].tolist() == second["x"][:7].tolist()
    assert first["iteration"][:8].tolist() == [0] * 7 + [1]


def test_given_points_are_evaluated_exactly_and_only_once():
    @solver("echo")
    def echo(referee, rng, options):
        referee.evaluate(referee.initial_design(5).x)

    points = np.random.default_rng(0).uniform([13, 0], [100, 100], (30, 2)).tolist()
    assert minimize("g06", echo, 50, design={"points": points}).history["x"].tolist() == points


def test_an_all_infeasible_start():
    history = minimize("pressure-vessel", "random", 10, design={"infeasible": True}).history
    assert history[history["iteration"] == 0]["feasible"].tolist() == [False] * 5


def test_a_budget_in_iterations():
    result = minimize("sasena", "random", 1000, options={"q": 4}, iterations=3, design={"size": 5})
    assert (result.cost, result.stop_reason) == (17, StopReason.ITERATIONS)


@pytest.mark.parametrize(
    ("stop", "holds"),
    [
        ({"f_error": 0.1}, lambda problem, x, f: f - problem.best_known <= 0.1 * abs(problem.best_known)),
        ({"x_distance": 0.05}, lambda problem, x, f: np.linalg.norm(np.subtract(x, problem.best_x)) <= 0.05),
        ({"x_box": 0.04}, lambda problem, x, f: np.abs(np.subtract(x, problem.best_x)).max() <= 0.04),
    ],
)
def test_a_run_stops_at_the_first_best_point_near_the_optimum(stop, holds):
    problem = get_problem("sasena")
    result = minimize(problem, "random", 20_000, stop=stop)
    feasible = result.history[result.history["feasible"]]
    records = feasible[feasible["f"] == feasible["f"].cummin()]
    near = [holds(problem, x, f) for x, f in zip(records["x"], records["f"], strict=True)]
    assert near == [False] * (len(near) - 1) + [True]
    assert records["evaluation"].iloc[-1] == result.cost


def test_stagnation_counts_iterations_since_the_best_point():
    history = minimize("goldstein-price", "random", 1000, stop={"stagnation": 15}).history
    assert len(history) - history["f"].idxmin() - 1 == 15


def attempt(calls, budget, seed=0, paid=None):
    ledger = Ledger(counted_problem(calls), Rules(budget), Record(paid))
    run_solver(wanderer, NoOptions(), ledger, seed)
    return ledger


@pytest.mark.parametrize("cut", [1, 4, 6, 9, 14])
def test_a_resumed_run_has_the_history_of_an_undisturbed_one(cut):
    whole = attempt([], 20).history.rows
    calls = []
    resumed = attempt(calls, 20, paid={name: column[:cut] for name, column in whole.since(0).items()})
    for name in ("x", "f", "g", "nfe", "ncc", "cost", "iteration"):
        np.testing.assert_array_equal(resumed.history.rows[name], whole[name])
    complete = whole["x"][:cut][~np.isnan(whole["f"][:cut])]
    assert not {tuple(x) for x in calls} & {tuple(x) for x in complete}
    assert not resumed.notes


def test_a_replay_that_differs_keeps_and_counts_what_was_paid():
    paid = attempt([], 8, seed=1).history.rows
    resumed = attempt([], 20, paid=paid.since(0))
    np.testing.assert_array_equal(resumed.history.rows["x"][: len(paid)], paid["x"])
    assert resumed.history.last("cost") == len(np.unique(resumed.history.rows["x"], axis=0)) == 20
    assert "another path" in next(iter(resumed.notes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "sprng"}, "Did you mean 'spring'"),
        ({"solver": "randm"}, "Did you mean 'random'"),
        ({"options": {"qq": 2}}, "Did you mean 'q'"),
        ({"options": {"q": 0}}, "options: q: must be at least 1"),
        ({"options": {"q": 1.5}}, "whole number"),
        ({"budget": "20*n"}, "budget: at position 4"),
        ({"budget": 5, "solver": "egocons"}, "at least 32"),
        ({"cost": "point"}, "Did you mean 'points'"),
        ({"tolerence": 1}, "Did you mean 'tolerance'"),
        ({"design": {"points": [[1, 1, 99]]}}, "point 1: x3: must be at most 15"),
    ],
)
def test_wrong_input_names_the_field_and_the_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"problem": "spring", "solver": "random"} | arguments)


def test_the_database_words_each_stop_reason_as_python_does(workspace):
    with workspace.connect() as connection:
        texts = {
            reason: connection.execute("SELECT stop_text(?)", [reason.code]).fetchone()[0] for reason in StopReason
        }
    assert list(texts) == list(texts.values())


@pytest.mark.parametrize("cost", ["points", "objective"])
@pytest.mark.parametrize("n_constraints", [0, 2])
def test_a_single_point_is_counted_as_in_a_batch(cost, n_constraints):
    def function(x):
        return (np.nan if x[0] > 0.8 else x @ x), (x - 0.5)[:n_constraints]

    histories = []
    for copies in (1, 2):  # a point given twice costs once, but takes the way of a batch
        ledger = Ledger(Problem("p", [(0, 1)] * 2, n_constraints, function, maximize=True), Rules(100, cost))
        referee = Referee(ledger, 0)
        for number, x in enumerate(np.random.default_rng(0).random((20, 2)).round(1)):
            if number % 5 == 0:
                referee.constraints(x)
            referee.evaluate([x] * copies, f"phase {number % 2}")
        histories.append({name: rows for name, rows in ledger.history.rows.since(0).items() if "seconds" not in name})
    np.testing.assert_equal(*histories)
