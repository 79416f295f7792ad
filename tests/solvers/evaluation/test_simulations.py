import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from support.simulators import HOLD_FIRST_POINT, calls, eventually, is_running, stored_calls, write_simulator
from support.studies import IdlePool, complete, queue

from optarena.solvers import InputError, minimize
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import launch, stored_study
from optarena.solvers.execution.worker import work
from optarena.store import StoreError

STUDY = {"problems": ["bowl.toml"], "seeds": 1, "budget": 4}
BATCH = STUDY | {"solvers": [{"id": "random", "options": {"q": 4}}]}


def test_no_point_is_paid_for_twice(tmp_path, workspace):
    write_simulator(tmp_path)
    complete(workspace, tmp_path, **STUDY)
    complete(workspace, tmp_path, **BATCH, name="other solver")
    complete(workspace, tmp_path, **STUDY, name="what if", sweep={"vary": "parameter.limit", "values": [0.3]})
    complete(workspace, tmp_path, **STUDY | {"budget": 6}, name="larger")
    assert len(calls(tmp_path)) == 6
    assert workspace.table("larger", "runs")["cost"].tolist() == [6]
    base, varied = (rows["g"].str[0] for _, rows in workspace.table("what if", "evaluations").groupby("problem"))
    assert varied.to_numpy() - base.to_numpy() == pytest.approx(0.5)
    assert not list(workspace.folder.rglob("work"))  # no call's working folder is left


def test_two_runs_that_ask_at_once_pay_once(tmp_path, workspace):
    write_simulator(tmp_path, HOLD_FIRST_POINT)
    queue(workspace, tmp_path, **STUDY | {"solvers": ["random", *BATCH["solvers"]]})
    with ThreadPoolExecutor() as threads:
        workers = [threads.submit(work, workspace, slot) for slot in "01"]
        eventually(lambda: stored_calls(workspace) == 3 and len(workspace.job_queue.claims()) == 2)
        (tmp_path / "go").touch()
    assert [worker.exception() for worker in workers] == [None, None]
    assert workspace.table("trial", "runs")["cost"].tolist() == [4, 4] and len(calls(tmp_path)) == 4


def test_noisy_results_and_failures_stay_with_their_run(tmp_path, workspace):
    for number, keys in enumerate([{"noisy": True}, {"extra": "assert abs(x - 0.637) > 0.001"}]):
        (folder := tmp_path / str(number)).mkdir()
        write_simulator(folder, **keys)
        complete(workspace, folder, **STUDY)
        complete(workspace, folder, **BATCH)
    failures = (workspace.table("trial", "evaluations")["status"] == "failed").sum()
    assert failures and [len(calls(tmp_path / name)) for name in "01"] == [8, 4 + failures]


@pytest.mark.parametrize("noisy", [False, True])
def test_a_call_that_outlives_its_worker_is_collected_by_the_next(tmp_path, workspace, noisy):
    path = write_simulator(tmp_path, HOLD_FIRST_POINT, noisy=noisy)
    queue(workspace, tmp_path, **BATCH)
    worker = subprocess.Popen([sys.executable, "-P", "-m", "optarena.solvers.execution.worker", workspace.folder, "0"])
    try:
        eventually(lambda: stored_calls(workspace) == 3 and len(calls(tmp_path)) == 4)
    finally:
        worker.kill()
        worker.wait()
        (tmp_path / "go").touch()
    work(workspace, "0")
    assert len(calls(tmp_path)) == 4
    undisturbed = minimize(path, "random", 4, options={"q": 4}).history
    assert workspace.table("trial", "evaluations")["f"].tolist() == undisturbed["f"].tolist()


def test_a_cancel_ends_the_simulator_and_keeps_finished_calls(tmp_path, workspace):
    write_simulator(tmp_path, HOLD_FIRST_POINT, timeout=100)
    queue(workspace, tmp_path, **BATCH)
    with ThreadPoolExecutor() as threads:
        threads.submit(work, workspace, "0")
        eventually(lambda: stored_calls(workspace) == 3 and len(calls(tmp_path)) == 4)
        workspace.cancel("trial")
    assert workspace.table("trial", "runs")["state"].tolist() == ["cancelled"]
    assert not any(is_running(pid) for *_, pid in calls(tmp_path))
    (tmp_path / "go").touch()
    complete(workspace, tmp_path, **BATCH)
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 4 and len(calls(tmp_path)) == 5


def test_a_run_stopped_by_its_first_failures_goes_on_once_the_cause_is_gone(tmp_path, workspace):
    write_simulator(tmp_path, "assert os.path.exists(os.path.join(here, 'licence')), 'no licence'")
    complete(workspace, tmp_path, **STUDY | {"budget": 8})
    [run] = workspace.table("trial", "runs").itertuples()
    assert (run.state, run.cost) == ("failed", 0) and "no licence" in run.reason
    (tmp_path / "licence").touch()
    complete(workspace, tmp_path, **STUDY | {"budget": 8})
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 8


def test_a_changed_script_is_a_new_revision_and_the_user_is_told(tmp_path, workspace):
    write_simulator(tmp_path)
    complete(workspace, tmp_path, **STUDY)
    before = workspace.table("trial", "evaluations")
    assert revision_notices(stored_study(workspace, "trial"), workspace) == []
    write_simulator(tmp_path, "outputs['height'] += 1")
    study = stored_study(workspace, "trial")
    [notice] = revision_notices(study, workspace)
    assert "model.py" in notice and "new revision" in notice
    launch(study, IdlePool(workspace), replace=True)
    work(workspace, "0")
    assert workspace.table("trial", "evaluations")["f"].tolist() == (before["f"] + 1).tolist()
    assert revision_notices(study, workspace) == []


def test_earlier_evaluations_are_a_design_that_stays_the_same(tmp_path, workspace):
    write_simulator(tmp_path)
    complete(workspace, tmp_path, **STUDY | {"seeds": [5]}, name="pilot")
    pilot = workspace.table("pilot", "evaluations")["x"].map(list).tolist()
    sequel = STUDY | {"budget": 6, "design": {"from": "pilot"}}
    complete(workspace, tmp_path, **sequel)
    rows = workspace.table("trial", "evaluations")
    assert rows["x"][rows["iteration"] == 0].map(list).tolist() == pilot and len(calls(tmp_path)) == 6
    complete(workspace, tmp_path, **STUDY | {"seeds": [5, 6]}, name="pilot")
    complete(workspace, tmp_path, **sequel)
    workspace.delete("pilot")
    launch(stored_study(workspace, "trial"), IdlePool(workspace), replace=True)
    assert workspace.table("trial", "runs")["run"].tolist() == [rows["run"][0]]


def test_a_design_from_a_run_and_from_what_cannot_give_one(workspace):
    complete(workspace, name="pilot")
    run = workspace.table("pilot", "runs")["run"][1]
    complete(workspace, design={"from": run}, budget=25, seeds=1)
    assert (workspace.table("trial", "evaluations")["iteration"] == 0).sum() == 20
    with pytest.raises(StoreError, match="Did you mean 'pilot'"):
        queue(workspace, design={"from": "pilto"})
    with pytest.raises(InputError, match="no evaluations of a problem named g24"):
        queue(workspace, problems=["g24"], design={"from": "pilot"})
    with pytest.raises(InputError, match="give at least 40"):
        queue(workspace, design={"from": "pilot"})


def test_a_step_of_the_clock_starts_no_call_twice(tmp_path, workspace, monkeypatch):
    write_simulator(tmp_path, HOLD_FIRST_POINT)
    queue(workspace, tmp_path, **BATCH)
    create_time, looks = psutil.Process.create_time, []
    with ThreadPoolExecutor() as threads:
        try:
            worker = threads.submit(work, workspace, "0")
            eventually(lambda: stored_calls(workspace) == 3 and len(calls(tmp_path)) == 4)
            monkeypatch.setattr(psutil.Process, "create_time", lambda process: create_time(process) + 3)
            monkeypatch.setattr(
                ProcessBackend, "poll", lambda *both, poll=ProcessBackend.poll: looks.append(1) or poll(*both)
            )
            eventually(lambda: len(looks) > 3)
        finally:
            (tmp_path / "go").touch()
    worker.result()
    assert len(calls(tmp_path)) == stored_calls(workspace) == 4
