"""An output's number of values is stated, or else shown by the first result."""

import numpy as np
import pytest
from support.simulators import calls, write_simulator
from support.studies import complete

from optarena.dashboard.cli import main
from optarena.solvers import InputError, Optimizer, minimize, what_if
from optarena.solvers.problems.files import read_problem
from optarena.solvers.stored.problem_registry import problem_registry
from optarena.store import Workspace

STUDY = {"problems": ["bowl.toml"], "seeds": 2, "budget": 6}
STRESSES = "outputs['load'] = [x, x + y, y]"
STATED = {"height": {}, "load": {"count": 3}}


@pytest.fixture
def bar(tmp_path):
    """The largest of three stresses is 250/t, so the lightest bar within 100 has t = 2.5."""
    (tmp_path / "m.py").write_text(
        "import json, sys\nt = json.load(sys.stdin)['t']\n"
        "print(json.dumps({'mass': t, 'stress': [100 / t, 250 / t, 180 / t]}))"
    )
    (tmp_path / "p.toml").write_text(
        'command = ["python", "m.py"]\nminimize = "mass"\nconstraints = ["stress <= 100"]\n[variables]\nt = [1, 5]'
    )
    return tmp_path / "p.toml"


def widths(workspace, study="trial"):
    rows = workspace.table(study, "evaluations")
    return set(rows.loc[rows["status"] == "ok", "g"].map(len))


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_limit_on_an_array_is_a_constraint_for_each_value(bar, workspace, is_stored):
    result = minimize(bar, budget=15, workspace=workspace if is_stored else None)
    assert result.x == pytest.approx([2.5], rel=1e-3)
    assert result.g == pytest.approx([-60, 0, -28], abs=0.1)


def test_check_lists_each_constraint(bar, capsys):
    assert main(["check", str(bar), "--at", "t=2", "--workspace", str(bar.parent / "none")]) == 0
    out, err = capsys.readouterr()
    assert "g1[1]: stress <= 100: holds, with 50 to spare\n  g1[2]: stress <= 100: violated by 25\n  g1[3]" in out
    assert "g1 is governed by element 2." in out and "stress has 3 values" in err


@pytest.mark.parametrize(("solver", "fails"), [("auto", False), ("auto", True), ("cobyla", False), ("random", False)])
def test_finding_the_count_costs_no_call_and_changes_no_design(tmp_path, solver, fails):
    code, x0 = f"assert (x, y) != (0.5, 0.5); {STRESSES}", [0.5, 0.5] if fails else [0.4, 0.4]
    found = minimize(write_simulator(tmp_path, code, parallel=1), solver, budget=10, x0=x0)
    assert len(calls(tmp_path)) == found.cost
    stated = minimize(write_simulator(tmp_path, code, parallel=1, outputs=STATED), solver, budget=10, x0=x0)
    assert np.array_equal(found.history["x"].tolist(), stated.history["x"].tolist()) and found.notes == stated.notes


@pytest.mark.parametrize("asynchronous", [False, True])
def test_failures_before_the_first_result_stay(tmp_path, workspace, asynchronous):
    write_simulator(tmp_path, f"assert x > 0.2; {STRESSES}", parallel=2)
    design = {"points": [[0.1, 0.5], [0.15, 0.5], [0.5, 0.5], [0.6, 0.5]]}
    complete(workspace, tmp_path, **STUDY | {"seeds": 1, "budget": 4}, design=design, asynchronous=asynchronous)
    rows = workspace.table("trial", "evaluations")
    assert sorted(zip(rows["x"].str[0], rows["status"], strict=True)) == [
        *((0.1, "failed"), (0.15, "failed"), (0.5, "ok"), (0.6, "ok"))
    ]
    assert (len(calls(tmp_path)), widths(workspace)) == (4, {3})
    assert read_problem(tmp_path / "bowl.toml").evaluate([[0.1, 0.5], [0.5, 0.5]])[1].shape == (2, 3)


def test_what_was_found_serves_a_larger_budget_a_what_if_and_a_bundle(tmp_path, workspace):
    write_simulator(tmp_path, STRESSES)
    complete(workspace, tmp_path, **STUDY)
    complete(workspace, tmp_path, **STUDY | {"budget": 9})
    write_simulator(tmp_path, STRESSES, description="The same runs, under another text.")
    complete(workspace, tmp_path, **STUDY | {"budget": 9}, name="again")
    assert (len(calls(tmp_path)), widths(workspace), widths(workspace, "again")) == (18, {3}, {3})
    assert main(["export", "again", "-o", str(tmp_path / "b.zip"), "--workspace", str(workspace.folder)]) == 0
    assert main(["import", str(tmp_path / "b.zip"), "--workspace", str(tmp_path / "other")]) == 0
    points = np.array([call[:2] for call in calls(tmp_path)])
    best = ((points - [0.3, 0.6]) ** 2).sum(axis=1)[points.sum(axis=1) <= 0.8].min()
    for place in (workspace, Workspace(tmp_path / "other")):
        [row] = what_if("again", {"limit": 1.2}, workspace=place).itertuples()
        assert row.before == pytest.approx(best) and row.estimate == pytest.approx(0, abs=0.01)


def test_a_warm_start_on_a_noisy_simulator_keeps_the_values_that_it_has(tmp_path, workspace):
    write_simulator(tmp_path, STRESSES, noisy=True)
    complete(workspace, tmp_path, **STUDY | {"seeds": 1})
    write_simulator(tmp_path, STRESSES, noisy=True, parameters={"limit": 0.7})
    for _ in range(2):
        complete(workspace, tmp_path, **STUDY | {"seeds": [5], "budget": 8}, name="warm", design={"from": "trial"})
    assert (len(calls(tmp_path)), widths(workspace, "warm")) == (8, {3})


def test_confirm_starts_from_the_values_that_are_known(bar, workspace):
    complete(workspace, bar.parent, problems=["p.toml"], solvers=["auto"], seeds=1, budget=10)
    [row] = what_if("trial", {"limit.g1": 125}, workspace=workspace, confirm=3).itertuples()
    assert row.confirmed == pytest.approx(2, rel=0.01) and widths(workspace, row.study) == {3}


def test_a_file_in_the_workspace_is_shown_and_imported_with_what_was_found(tmp_path, workspace):
    (folder := workspace.folder / "problems").mkdir(exist_ok=True)
    write_simulator(folder, STRESSES)
    complete(workspace, folder, **STUDY)
    registry = problem_registry(workspace)[0]
    assert registry["file:bowl.toml"].problem.n_constraints == 3 and not any("used:" in key for key in registry)
    for words in (("export", "trial", "-o"), ("import", "--problem", "bowl", "--name", "back")):
        assert main([*words, str(tmp_path / "rows.csv"), "--workspace", str(workspace.folder)]) == 0
    assert widths(workspace, "back") == {3}


def test_fewer_values_than_at_first_fail_the_evaluation(tmp_path):
    path = write_simulator(tmp_path, f"{STRESSES}[: 2 if x < 0.2 else 3]", parallel=1)
    result = minimize(path, "random", budget=2, x0=[[0.7, 0.7], [0.1, 0.1]])
    assert not result.success and "gave 2 values of load, and the formulas need 3" in result.history["error"][1]


@pytest.mark.parametrize("first", [1, 2])
def test_more_values_than_at_first_stop_the_run(tmp_path, first):
    path = write_simulator(tmp_path, f"{STRESSES}[: {first} if x < 0.2 else 3]", parallel=1)
    with pytest.raises(InputError, match=f"load has 3 values, where the first call gave {first}.*State its count"):
        minimize(path, "random", budget=3, x0=[[0.1, 0.1], [0.7, 0.7]])


def test_a_result_that_turns_out_to_be_short_is_no_longer_feasible(tmp_path, workspace):
    write_simulator(tmp_path, "outputs['load'] = [0.1, 5.0][: 1 if x < 0.2 else 2]", parallel=1)
    for _ in range(2):
        complete(workspace, tmp_path, **STUDY | {"seeds": 1}, design={"points": [[0.1, 0.1], [0.7, 0.7]]})
        [run] = workspace.table("trial", "runs").itertuples()
        assert (run.state, run.evaluations, run.failures) == ("failed", 1, 1) and np.isnan(run.best_f)
        assert not workspace.table("trial", "evaluations")["feasible"].any()
    assert len(calls(tmp_path)) == 2


def test_a_short_result_is_withdrawn_from_every_study_and_answers_no_new_run(tmp_path, workspace):
    write_simulator(tmp_path, "outputs['load'] = [0.1, 5.0][: 1 if x < 0.2 else 2]")
    for name, x in (("before", [0.1, 0.1]), ("longer", [0.7, 0.7]), ("after", [0.1, 0.1])):
        complete(workspace, tmp_path, **STUDY | {"budget": 1, "seeds": [len(name)]}, name=name, design={"points": [x]})
    assert workspace.table("before", "evaluations")["status"].tolist() == ["failed"]
    assert "State its count" in workspace.table("after", "runs")["reason"][0]


def test_a_run_that_is_resumed_before_its_first_result_finds_the_count(tmp_path, workspace):
    write_simulator(tmp_path, f"assert x > 0.2; {STRESSES}", constraints=["load <= 1", "height <= 1"], parallel=1)
    design = {"points": [[0.1, 0.5], [0.5, 0.5], [0.6, 0.5]]}
    for most in (1, 6):
        complete(workspace, tmp_path, **STUDY | {"seeds": 1}, design=design, max_calls=most)
    assert (workspace.table("trial", "runs")["state"][0], widths(workspace)) == ("done", {4})


def test_an_asynchronous_run_that_max_calls_ends_at_once_keeps_its_results(tmp_path):
    result = minimize(write_simulator(tmp_path, STRESSES, parallel=8), "random", max_calls=4, asynchronous=True)
    assert (result.cost, len(result.g), len(calls(tmp_path))) == (4, 3, 4)


def test_an_optimizer_is_told_a_list_where_the_count_is_stated(tmp_path):
    result = {"x": {"x": 0.5, "y": 0.5}, "outputs": {"height": 1.0, "load": [0.1, 0.9, 0.2]}}
    optimizer = Optimizer(write_simulator(tmp_path, outputs=STATED), "random")
    optimizer.tell(**result)
    assert optimizer.result.g == pytest.approx([-0.7, 0.1, -0.6])
    with pytest.raises(InputError, match="load: has several values"):
        Optimizer(write_simulator(tmp_path), "random").tell(**result)


def test_the_runs_of_a_workspace_agree_on_the_count(tmp_path, workspace):
    write_simulator(tmp_path, f"{STRESSES}[: 2 if x < 0.2 else 3]")
    for name, x in (("trial", 0.7), ("short", 0.1)):
        complete(workspace, tmp_path, **STUDY | {"budget": 1, "seeds": 1}, name=name, design={"points": [[x, 0.1]]})
    assert (widths(workspace), widths(workspace, "short")) == ({3}, set())


def test_an_objective_with_several_values_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"minimize: load has a value for each element.*max\(\.\.\.\).*load\[1\]"):
        minimize(write_simulator(tmp_path, STRESSES, minimize="load"), "random", budget=20)
    assert len(calls(tmp_path)) <= 4


def test_a_value_that_is_not_finite_fails_the_evaluation(tmp_path):
    problem = read_problem(write_simulator(tmp_path, "outputs['load'] = [x, None, y]"))
    [outputs] = problem.stream(np.array([[0.1, 0.1]]))
    assert "load[2] is not finite" in outputs.errors[0]
