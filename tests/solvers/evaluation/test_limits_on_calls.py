"""`max_calls`, `retries` and `iterations` hold without a workspace, across a kill and with calls in flight."""

from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from support.forked_workers import doomed_worker
from support.shell_simulator import ShellSimulator
from support.simulators import calls, eventually, write_simulator
from support.studies import complete, queue

from optarena.dashboard.cli import main
from optarena.solvers import InputError, minimize
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.execution.worker import work

STUDY = {"problems": ["part.toml"], "seeds": 1}
# After the first six, three calls in four fail, and the fourth waits for a file named go.
FLAKY = """
count = len(open(os.path.join(here, 'calls.log')).readlines()) - 6
assert count <= 0 or count % 4 == 0, 'no licence'
while count == 4 and not os.path.exists(os.path.join(here, 'go')): time.sleep(0.02)
"""


def ending(workspace, study="trial"):
    [run] = workspace.table(study, "runs").itertuples()
    return run.state, run.reason


def kill_at_call(workspace, simulator, number, held_from=None):
    simulator.hold_from(held_from or number)
    try:
        with doomed_worker(workspace):
            eventually(lambda: len(simulator.calls) >= number)
    finally:
        simulator.release()


@pytest.mark.parametrize("is_stored", [False, True])
def test_minimize_keeps_to_max_calls(tmp_path, workspace, is_stored):
    simulator = ShellSimulator(tmp_path / "project", parallel=4)
    result = minimize(simulator.path, budget=6, max_calls=2, workspace=workspace if is_stored else None)
    assert (len(simulator.calls), result.cost, result.stop_reason) == (2, 2, "budget spent")


def test_confirming_keeps_to_its_number_of_calls_across_a_kill(tmp_path, workspace):
    write_simulator(tmp_path, FLAKY, retries=3, parallel=1)
    complete(workspace, tmp_path, problems=["bowl.toml"], seeds=1, budget=6)
    command = ["what-if", "trial", "--set", "limit=0.7", "--confirm", "5", "--workspace", str(workspace.folder)]
    with ThreadPoolExecutor() as threads:
        try:
            confirming = threads.submit(main, command)
            eventually(lambda: len(calls(tmp_path)) == 6 + 4)
            ours = psutil.Process().children()
            [worker] = [parent for parent in psutil.Process(calls(tmp_path)[-1][-1]).parents() if parent in ours]
            worker.kill()
        finally:
            (tmp_path / "go").touch()
    assert (confirming.result(), len(calls(tmp_path))) == (0, 6 + 5)
    assert ending(workspace, "confirm limit=0.7") == ("done", "budget spent")


@pytest.mark.parametrize("asynchronous", [False, True])
def test_calls_in_flight_at_a_kill_count_towards_max_calls(tmp_path, workspace, asynchronous):
    simulator = ShellSimulator(tmp_path / "project", parallel=3)
    solver = {"id": "random", "options": {"q": 3}}
    queue(workspace, simulator.folder, **STUDY, solvers=[solver], max_calls=4, asynchronous=asynchronous)
    kill_at_call(workspace, simulator, 3, held_from=1)
    work(workspace, "0")
    assert (len(simulator.calls), len(workspace.table("trial", "evaluations"))) == (4, 4)
    assert ending(workspace) == ("done", "budget spent")


def test_a_run_that_continues_another_shares_its_max_calls(tmp_path, workspace):
    simulator = ShellSimulator(tmp_path / "project", "code=$((n % 2))", retries=1)
    for budget, made in [(2, 4), (5, 6), (8, 6)]:
        complete(workspace, simulator.folder, **STUDY, max_calls=6, budget=budget)
        assert (len(simulator.calls), ending(workspace)) == (made, ("done", "budget spent"))
    assert len(workspace.table("trial", "evaluations")) == 3


def test_retries_are_counted_across_a_kill(tmp_path, workspace):
    simulator = ShellSimulator(tmp_path / "project", "code=$((x == 20))", retries=3)
    design = {"points": [[10, "steel"], [20, "steel"], [30, "steel"]]}
    queue(workspace, simulator.folder, **STUDY, budget=3, design=design)
    kill_at_call(workspace, simulator, 4)
    work(workspace, "0")
    assert [call.x for call in simulator.calls] == [10, 20, 20, 20, 20, 30]
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok", "failed", "ok"]


def test_an_asynchronous_run_starts_no_call_beyond_its_iterations(tmp_path, workspace):
    simulator = ShellSimulator(tmp_path / "project", parallel=4)
    rules = {"asynchronous": True, "iterations": 2, "design": {"size": 5}}
    complete(workspace, simulator.folder, **STUDY, solvers=["auto"], **rules)
    rows = workspace.table("trial", "evaluations")
    assert (len(simulator.calls), len(rows), rows["iteration"].max()) == (7, 7, 2)
    assert ending(workspace) == ("done", "iterations spent")


def test_a_call_that_a_back_end_could_not_start_does_not_count(tmp_path, workspace, monkeypatch):
    def refuse(*arguments):
        raise InputError("the files are missing on a node")

    path = write_simulator(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="missing on a node"):
        patch.setattr(ProcessBackend, "start", lambda *arguments: None)
        patch.setattr(ProcessBackend, "poll", refuse)
        minimize(path, "random", 3, max_calls=3, workspace=workspace)
    assert minimize(path, "random", 3, max_calls=3, workspace=workspace).cost == len(calls(tmp_path)) == 3


def test_a_batch_that_a_kill_has_cut_stays_one_iteration(tmp_path, workspace):
    simulator = ShellSimulator(tmp_path / "project", hook="sleep 0.06")  # so slow that each row is stored at once
    queue(
        workspace, simulator.folder, **STUDY, solvers=[{"id": "random", "options": {"q": 5}}], budget=20, iterations=2
    )
    kill_at_call(workspace, simulator, 3)
    work(workspace, "0")
    assert workspace.table("trial", "evaluations")["iteration"].tolist() == [1] * 5 + [2] * 5
