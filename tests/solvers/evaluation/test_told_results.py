"""What was told is the fact. Objectives, constraints and the best design follow from the present formulas."""

import math

import numpy as np
import pytest
import tomli_w

from optarena.solvers import InputError, Optimizer, Problem

MIX = Problem("mix", [(0, 1)], n_constraints=1)


@pytest.fixture
def open_lab(tmp_path, workspace):
    """Writes the problem file with these keys, and opens its study."""

    def opened(steel_price=1, **keys):
        metal = {"choices": {"steel": {"price": steel_price}, "brass": {"price": 5}}}
        document = {"manual": True, "minimize": "y", "variables": {"x": [0, 10], "metal": metal}} | keys
        (tmp_path / "lab.toml").write_text(tomli_w.dumps(document))
        return Optimizer(tmp_path / "lab.toml", "random", workspace=workspace, name="lab")

    return opened


def column(workspace, name):
    return workspace.table("lab", "evaluations")[name].tolist()


def test_an_edited_price_changes_the_objective_of_old_results(open_lab, workspace):
    open_lab(minimize="y + metal.price").tell([[1, "steel"], [2, "brass"]], outputs=[{"y": 10}, {"y": 10}])
    optimizer = open_lab(minimize="y + metal.price", steel_price=100)
    assert column(workspace, "f") == optimizer.trials["objective"].tolist() == [110, 15]
    assert (optimizer.result.fun, optimizer.result.design["metal"]) == (15, "brass")
    assert workspace.table("lab", "runs")["best_f"].tolist() == [15]


def test_an_edited_price_changes_which_old_results_are_feasible(open_lab, workspace):
    limit = {"constraints": ["y * metal.price <= 60"]}
    open_lab(**limit).tell([[1, "steel"], [2, "brass"]], outputs=[{"y": 9}, {"y": 10}])
    assert open_lab(**limit, steel_price=100).result.fun == 10 and column(workspace, "feasible") == [False, True]


def test_undoing_a_goal_gives_back_the_results_that_it_could_not_judge(open_lab, workspace):
    open_lab().tell([[1, "steel"], [2, "steel"]], outputs=[{"y": 30}, {"y": 50}])
    assert open_lab(minimize="log(y - 40)").result.fun == pytest.approx(math.log(10))
    assert column(workspace, "status") == ["failed", "ok"]
    assert open_lab().result.fun == 30
    assert (column(workspace, "f"), column(workspace, "status")) == ([30, 50], ["ok", "ok"])


def test_a_result_that_was_told_under_such_a_goal_counts_under_the_next(open_lab, workspace):
    open_lab(minimize="log(y - 40)").tell([[1, "steel"], [2, "steel"]], outputs=[{"y": 30}, {"y": 50}])
    assert open_lab().result.fun == 30 and column(workspace, "f") == [30, 50]


def test_an_output_that_some_results_lack_leaves_only_its_constraint_unknown(open_lab, workspace):
    open_lab().tell([[1, "steel"], [2, "steel"]], outputs=[{"y": 30}, {"y": 50, "v": 4}])
    optimizer = open_lab(constraints=["y <= 60", "v <= 10"])
    assert column(workspace, "f") == [30, 50] and column(workspace, "feasible") == [False, True]
    np.testing.assert_array_equal(optimizer.result.history["g"].tolist(), [[-30, np.nan], [-10, -6]])
    assert optimizer.result.fun == 50 and open_lab().result.fun == 30


@pytest.mark.parametrize("given", [{}, {"budget": 9}, {"seed": 0}, {"tolerance": 0}], ids=str)
def test_reopening_keeps_whatever_is_not_given_again(workspace, given):
    first = {"seed": 7, "tolerance": 0.5, "budget": 5}
    optimizer = Optimizer(MIX, "random", workspace=workspace, name="lab", options={"q": 2}, **first)
    optimizer.tell([[0.25], [0.5]], [1, 2], [[0.25], [-1]])
    reopened = Optimizer(MIX, workspace=workspace, name="lab", **given)
    [run] = workspace.table("lab", "runs").to_dict("records")
    assert {name: run[name] for name in (*first, "solver_id")} == first | given | {"solver_id": "random"}
    assert reopened.result.fun == (2 if "tolerance" in given else 1)


def test_a_reopened_study_suggests_what_it_would_have(workspace):
    settings = {"solver": "random", "seed": 7, "options": {"q": 2}, "design": {"start": [0.125]}}
    Optimizer(MIX, workspace=workspace, name="lab", **settings)
    suggested = Optimizer(MIX, workspace=workspace, name="lab").ask(4)
    assert suggested.tolist() == Optimizer(MIX, **settings).ask(4).tolist()


@pytest.mark.parametrize("is_manual_file", [False, True])
def test_none_with_outputs_that_give_no_objective_is_a_failure_that_keeps_them(open_lab, workspace, is_manual_file):
    optimizer = open_lab() if is_manual_file else Optimizer(MIX, "random", workspace=workspace, name="lab")
    [x] = optimizer.ask(1)
    optimizer.tell(x, None, outputs={"temperature": 900})
    assert (column(workspace, "status"), column(workspace, "outputs")) == (["failed"], [{"temperature": 900}])
    assert optimizer.trials["state"].tolist() == ["failed"] and not len(optimizer.pending)


def test_such_a_failure_may_be_one_of_a_batch_in_memory():
    optimizer = Optimizer(MIX, "random")
    optimizer.tell([[0.25], [0.5]], [None, 2], [None, [-1]], outputs=[{"temperature": 900}, {"temperature": 20}])
    assert optimizer.result.history["status"].tolist() == ["failed", "ok"]
    assert optimizer.result.outputs == {"temperature": 20}


def test_reopening_with_narrower_bounds_drops_a_start_outside_them(workspace):
    Optimizer(MIX, "random", workspace=workspace, design={"start": [0.9]}).tell([0.2], 1, [0])
    narrower = Optimizer(Problem("mix", [(0, 0.5)], n_constraints=1), workspace=workspace)
    assert narrower.result.fun == 1 and narrower.ask(2).max() <= 0.5


def test_an_open_optimizer_follows_what_others_tell_and_edit(open_lab):
    first, second = open_lab(), open_lab()
    [x] = first.ask()
    second.tell(x, outputs={"y": 4})
    first.tell([1, "steel"], outputs={"y": 9})
    second.tell([1, "steel"], outputs={"y": 2}, correct=True)
    assert (len(first.pending), first.result.fun, first.trials["author"].count()) == (0, 2, 2)
    open_lab(minimize="-y")
    assert first.result.fun == -4


def test_an_open_optimizer_refuses_designs_whose_choices_have_been_reordered_since(open_lab, workspace):
    first = open_lab()
    x = first.ask(2)
    second = open_lab(variables={"x": [0, 10], "metal": {"choices": ["brass", "steel"]}})
    with pytest.raises(InputError, match=r"changed order .* at metal"):
        first.tell(x, outputs=[{"y": 1}, {"y": 2}])
    assert second.trials["state"].tolist() == ["pending"] * 2
    with pytest.warns(UserWarning, match="ignored"):
        Optimizer(workspace=workspace, name="lab", budget=9)
