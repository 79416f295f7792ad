import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from support.simulators import HOLD_FIRST_POINT, calls, eventually, write_simulator
from support.studies import complete, queue

from optarena.solvers import minimize
from optarena.solvers.execution.worker import work
from optarena.store.codes import Remark

STUDY = {"problems": ["bowl.toml"], "seeds": 1, "budget": 8, "asynchronous": True}


def test_one_slow_call_holds_up_no_other_slot(tmp_path, workspace):
    write_simulator(tmp_path, HOLD_FIRST_POINT, parallel=2)
    queue(workspace, tmp_path, **STUDY)
    with ThreadPoolExecutor() as threads:
        try:
            threads.submit(work, workspace, "0")
            eventually(lambda: len(calls(tmp_path)) == 8)
        finally:
            (tmp_path / "go").touch()
    with workspace.connect() as connection:
        [(state, cost, repeatable, remarks)] = connection.sql(
            "SELECT state, cost, repeatable, remarks FROM stored.runs"
        ).fetchall()
    assert (state, cost, repeatable, len(calls(tmp_path))) == (
        "done",
        8,
        False,
        8,
    ) and Remark.ASYNCHRONOUS.code in remarks


def test_a_kill_loses_and_repeats_no_call(tmp_path, workspace):
    write_simulator(
        tmp_path,
        "while len(open(here + '/calls.log').readlines()) > 3 and not os.path.exists(here + '/go'): time.sleep(0.02)",
        parallel=3,
    )
    queue(workspace, tmp_path, **STUDY, solvers=["auto"])
    worker = subprocess.Popen([sys.executable, "-P", "-m", "optarena.solvers.execution.worker", workspace.folder, "0"])
    try:
        eventually(lambda: len(calls(tmp_path)) > 3)
    finally:
        worker.kill()
        worker.wait()
        (tmp_path / "go").touch()
    work(workspace, "0")
    stored = workspace.table("trial", "evaluations")["x"].map(list)
    assert len(stored) == 8 and sorted(stored) == sorted(call[:2] for call in calls(tmp_path))


def test_an_outage_pauses_it(tmp_path, workspace):
    write_simulator(
        tmp_path, "assert len(open(here + '/calls.log').readlines()) < 6 or os.path.exists(here + '/up')", parallel=2
    )
    complete(workspace, tmp_path, **STUDY | {"budget": 14})
    assert workspace.table("trial", "runs")[["state", "failures"]].values.tolist() == [["paused", 0]]
    (tmp_path / "up").touch()
    complete(workspace, tmp_path, **STUDY | {"budget": 14})
    assert workspace.table("trial", "runs")[["state", "cost", "failures"]].values.tolist() == [["done", 14, 0]]


def test_formulas_ignore_it_and_a_solver_that_cannot_is_skipped(tmp_path, workspace):
    path = write_simulator(tmp_path)
    complete(workspace, tmp_path, **STUDY | {"problems": ["bowl.toml", "g24"]}, solvers=["cobyla"])
    runs = workspace.table("trial", "runs")
    assert runs["state"].tolist() == ["skipped", "done"] and "cannot run asynchronously" in runs["reason"][0]
    assert minimize(path, "random", 3, asynchronous=True).outputs.keys() == {"height", "load"}
