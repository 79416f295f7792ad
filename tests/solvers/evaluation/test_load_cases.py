"""An evaluation is one call for each load case, and each call is cached, retried and counted alone."""

from collections import Counter
from dataclasses import replace

import pytest
from support.forked_workers import doomed_worker
from support.shell_simulator import ShellSimulator
from support.simulators import eventually
from support.studies import complete, queue

from optarena.dashboard.cli import main
from optarena.dashboard.commands.answer import answer
from optarena.solvers import InputError, minimize, what_if
from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.execution.forecast import forecast
from optarena.solvers.execution.worker import work
from optarena.solvers.problems.files import read_problem
from optarena.solvers.stored.unused import find_unused
from optarena.solvers.studies.study import build_study
from optarena.store.db.calls import Ending

TWO = {"minimize": "max(a)", "cases": {"low": {"load": 1}, "high": {"load": 5}}}
THREE = TWO | {"cases": TWO["cases"] | {"top": {"load": 9}}}
STUDY = {"problems": ["part.toml"], "seeds": 1}
POINTS = {"points": [[2, "steel"], [4, "steel"], [8, "brass"]]}


@pytest.fixture
def simulator(tmp_path):
    simulator = ShellSimulator(tmp_path / "project", **TWO)
    yield simulator
    simulator.release()


def loads(simulator):
    return Counter(call.load for call in simulator.calls)


def ending(workspace):
    [run] = workspace.table("trial", "runs").itertuples()
    return run.state, run.reason


def test_a_limit_holds_for_each_case(simulator, workspace):
    complete(workspace, simulator.folder, **STUDY, budget=3, design=POINTS)
    rows = workspace.table("trial", "evaluations")
    # b is x - density + load, with a density of 8 for steel and 9 for brass.
    assert [list(g) for g in rows["g"]] == [[-5, -1], [-3, 1], [0, 4]]
    assert rows["feasible"].tolist() == [True, False, False]
    assert dict(rows["outputs"][1]) == {
        **{"low.a": 1040, "low.b": -3, "low.c": 12},
        **{"high.a": 1040, "high.b": 1, "high.c": 12},
    }
    assert loads(simulator) == {1: 3, 5: 3}


def test_only_a_new_or_changed_case_is_paid_for(simulator, workspace):
    renamed = {"heavy": {"load": 5}, "light": {"load": 1}}
    changed = {"low": {"load": 1}, "high": {"load": 6}}
    steps = [(TWO["cases"], {1: 3, 5: 3}), (THREE["cases"], {9: 3}), (renamed, {}), (changed, {6: 3})]
    for cases, paid in steps:
        before = loads(simulator)
        simulator.write(**TWO | {"cases": cases})
        complete(workspace, simulator.folder, **STUDY, budget=3, design=POINTS)
        assert loads(simulator) - before == paid
        assert list(workspace.table("trial", "evaluations")["g"][0]) == [own["load"] - 6 for own in cases.values()]


def test_a_purge_keeps_the_calls_of_every_case_that_a_study_uses(simulator, workspace):
    simulator.write(**THREE)
    complete(workspace, simulator.folder, **STUDY, name="first", budget=3, design=POINTS)
    simulator.write(**TWO)
    complete(workspace, simulator.folder, **STUDY, budget=3, design=POINTS)
    workspace.delete("first")
    [unused] = find_unused(workspace)
    assert [call.case for call in unused.spare_calls] == ["top"] * 3


def test_a_retry_repeats_only_the_case_that_failed(simulator):
    simulator.write(**TWO, retries=1)
    simulator.set_hook("code=$((n == 2))")
    result = minimize(simulator.path, "random", budget=3)
    assert (loads(simulator), result.history["status"].tolist()) == ({1: 3, 5: 4}, ["ok"] * 3)


def test_a_case_that_fails_fails_its_evaluation_and_is_named(simulator, workspace):
    simulator.set_hook("code=$((x == 2 && load == 5))")
    complete(workspace, simulator.folder, **STUDY, budget=3, design=POINTS)
    rows = workspace.table("trial", "evaluations")
    assert not rows["feasible"].any()
    assert rows["error"][0].startswith("The case high failed. The simulator exited with code 1.")
    assert dict(rows["outputs"][0]) == {"low.a": 1024, "low.b": -5, "low.c": 10}


def test_a_case_need_give_only_the_outputs_that_are_used_of_it(tmp_path):
    (tmp_path / "m.py").write_text(
        "def f(i): return {'stress': 6 / i['t']} if i['kind'] == 'static' else {'hz': i['t']}"
    )
    (tmp_path / "p.toml").write_text("""function = "m.py:f"
        minimize = "t"
        constraints = ["pull.stress <= 2", "shake.hz >= 1"]
        variables.t = [1, 5]
        cases = { pull.kind = "static", shake.kind = "modal" }""")
    assert read_problem(tmp_path / "p.toml").evaluate([2])[1].tolist() == [1, -1]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_parallel_counts_calls_and_fills_its_slots(simulator, workspace, asynchronous):
    simulator.write(**THREE, parallel=4)
    simulator.hold_from(1)
    queue(workspace, simulator.folder, **STUDY, budget=3, design=POINTS, asynchronous=asynchronous)
    with doomed_worker(workspace):
        eventually(lambda: len(simulator.calls) >= 4)
    assert sorted((call.x, call.load) for call in simulator.calls) == [(2, 1), (2, 5), (2, 9), (4, 1)]
    simulator.release()
    work(workspace, "0")
    assert (ending(workspace)[0], loads(simulator)) == ("done", {1: 3, 5: 3, 9: 3})


def test_an_asynchronous_run_fills_the_slot_that_one_case_leaves(simulator, workspace):
    simulator.write(**TWO, parallel=2)
    simulator.set_hook('while [ $load = 5 ] && [ ! -e "$state/3.number" ]; do sleep 0.01; done')
    complete(workspace, simulator.folder, **STUDY, budget=2, asynchronous=True)
    assert (ending(workspace)[0], loads(simulator)) == ("done", {1: 2, 5: 2})


@pytest.mark.parametrize("parallel", [1, 2, 8])
@pytest.mark.parametrize(("max_calls", "evaluations"), [(6, 2), (8, 2), (9, 3)])
def test_max_calls_counts_calls_and_none_goes_to_half_a_design(simulator, parallel, max_calls, evaluations):
    simulator.write(**THREE, parallel=parallel)
    result = minimize(simulator.path, "random", budget=5, max_calls=max_calls, options={"q": 5})
    assert (result.cost, len(simulator.calls)) == (evaluations, 3 * evaluations)


def test_a_design_that_max_calls_refuses_leaves_others_their_retries(simulator):
    simulator.write(**TWO, retries=1, parallel=4)
    simulator.set_hook("code=$((n == 1))")
    result = minimize(simulator.path, "random", budget=5, max_calls=3, options={"q": 5})
    assert (result.history["status"].tolist(), len(simulator.calls)) == (["ok"], 3)


def test_max_calls_is_named_where_it_ends_or_forbids_a_run(simulator, workspace):
    with pytest.raises(InputError, match="max_calls: must be at least 2"):
        minimize(simulator.path, "random", max_calls=1)
    complete(workspace, simulator.folder, **STUDY, max_calls=5)
    assert "max_calls allows no further evaluation" in "".join(answer(workspace, "trial"))


def test_the_forecast_counts_calls(simulator, workspace):
    simulator.write(**THREE)
    study = build_study({"name": "trial", "solvers": ["random"], **STUDY, "budget": 10}, simulator.folder)
    assert "at most 30 if none fails" in forecast(study, workspace).sentence(1)


def test_a_case_that_never_works_stops_the_run_though_the_others_do(simulator):
    simulator.set_hook("code=$((load == 5))")
    with pytest.raises(InputError, match=r"(?s)first 5 designs all failed.*The case high failed"):
        minimize(simulator.path, "random", budget=40)
    assert loads(simulator) == {1: 5, 5: 5}


def test_an_outage_of_one_case_pauses_the_run_and_costs_no_budget(simulator, workspace):
    simulator.set_hook("code=$((load == 5 && n > 8))")
    complete(workspace, simulator.folder, **STUDY, budget=12)
    assert ending(workspace)[0] == "paused"
    simulator.set_hook("")
    complete(workspace, simulator.folder, **STUDY, budget=12)
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 12
    assert loads(simulator)[1] == 12


@pytest.mark.parametrize(("interruptions", "failures"), [(10, 0), (11, 1)])
def test_an_interrupted_call_is_made_again_outside_every_limit(simulator, monkeypatch, interruptions, failures):
    poll = ProcessBackend.poll

    def pre_empting(self, call):
        if (finished := poll(self, call)) and 2 < len(simulator.calls) <= 2 + interruptions:
            return Finished(replace(call, ending=Ending.INTERRUPTED, error="Pre-empted."), {})
        return finished

    monkeypatch.setattr(ProcessBackend, "poll", pre_empting)
    result = minimize(simulator.path, "random", budget=3, max_calls=6)
    assert (result.cost, (result.history["status"] == "failed").sum()) == (3, failures)


def test_an_interrupted_call_is_made_again_while_a_later_design_is_refused(simulator, monkeypatch):
    poll, endings = ProcessBackend.poll, iter([Ending.INTERRUPTED])

    def pre_empting(self, call):
        if (finished := poll(self, call)) and (ending := next(endings, None)):
            return Finished(replace(call, ending=ending, error="Pre-empted."), {})
        return finished

    monkeypatch.setattr(ProcessBackend, "poll", pre_empting)
    simulator.write(**TWO, parallel=8)
    result = minimize(simulator.path, "random", budget=5, max_calls=4, options={"q": 5})
    assert result.history["status"].tolist() == ["ok", "ok"]


def test_a_what_if_uses_no_results_of_other_loads(simulator, workspace):
    other = TWO | {"cases": {"low": {"load": 1}, "high": {"load": 2}}}
    points = {"points": [[x, "steel"] for x in range(12)]}
    for name, keys in (("other", other), ("trial", TWO)):
        simulator.write(**keys | {"minimize": "-max(a)"})
        complete(workspace, simulator.folder, **STUDY, name=name, budget=12, design=points)
    [row] = what_if("trial", {"limit.g1": 2}, workspace=workspace).itertuples()
    assert (row.before, row.estimate) == pytest.approx((-1032, -1048), abs=0.5)  # b is x - 3 under the load of 5


def test_confirm_counts_designs(simulator, workspace):
    complete(workspace, simulator.folder, **STUDY, budget=6)
    what_if("trial", {"limit.g1": 2}, workspace=workspace, confirm=2)
    assert loads(simulator) == {1: 8, 5: 8}


def test_check_shows_outputs_by_case_and_the_case_that_governs(simulator, capsys):
    assert (
        main(
            ["check", str(simulator.path), "--at", "x=4", "metal=steel", "--workspace", str(simulator.folder / "none")]
        )
        == 0
    )
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[lines.index("Outputs by case:") + 1 :] == [
        *("low high", "a 1040 1040", "b -3 1", "c 12 12", "Objective, to minimise: 1040"),
        *("g1[low]: b <= 0: holds, with 3 to spare", "g1[high]: b <= 0: violated by 1"),
        *("The limit g1 is governed by the case high.", "The problem works. This point is not feasible."),
    ]
