"""The tests share one cluster, and the last one ends it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest
from support.cluster import Cluster, histories
from support.simulators import HOLD_FIRST_POINT, calls, eventually, is_running, stored_calls, write_simulator
from support.studies import IdlePool, complete

from optarena.solvers import InputError
from optarena.solvers.evaluation.backends import dask_client as connection
from optarena.solvers.execution.cluster.dispatcher import Dispatcher
from optarena.solvers.execution.launch import launch, wait
from optarena.solvers.execution.pool import Pool, blocked_reason
from optarena.solvers.studies.study import build_study
from optarena.store import Workspace
from optarena.store.queue.journal import read_journal

PAUSING_SOLVER = """
import os, pathlib, time
from optarena.solvers import solver

@solver("pausing")
def search(referee, rng, options):
    here = pathlib.Path(__file__).parent
    while True:
        referee.evaluate(rng.random((4, referee.dimension)))
        while referee.spent == 20 and not (here / "go").exists():
            (here / f"{os.getpid()}.pid").touch()
            time.sleep(0.05)
"""
SIMULATED, CHEAP = {"id": "bowl.toml", "budget": 4}, {"id": "spring", "budget": 40}
STUDY = {"name": "trial", "problems": [CHEAP, SIMULATED], "solvers": ["pausing.py"], "seeds": 1}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.worker = cluster.add_worker(threads=3)
        yield cluster


@pytest.fixture
def folder(tmp_path):
    write_simulator(tmp_path, HOLD_FIRST_POINT)
    (tmp_path / "pausing.py").write_text(PAUSING_SOLVER)
    yield tmp_path
    (tmp_path / "go").touch()


@contextmanager
def dispatching(workspace, cluster, folder, **study):
    """The study under way, with its dispatcher on a thread. Leaving waits until nothing is queued."""
    launch(build_study(STUDY | study, folder), IdlePool(workspace, scheduler=cluster.address), replace=True)
    with ThreadPoolExecutor() as threads:
        work = threads.submit(Dispatcher(workspace, "cluster", cluster.address, 1).work)
        try:
            yield
            work.result(120)
        finally:
            workspace.cancel("trial")


def wait_until_held(workspace, folder):
    """The pids of the cheap run and of the simulator's call, once both pause and all else has arrived."""
    eventually(lambda: len(calls(folder)) == 4 and stored_calls(workspace) == 3)
    job_queue = workspace.job_queue
    eventually(lambda: any(read_journal(job_queue.journal_path(run)).evaluations == 20 for run in job_queue.queued()))
    eventually(lambda: sum(is_running(pid) for *_, pid in calls(folder)) == 1)
    return [int(next(folder.glob("*.pid")).stem), *(pid for *_, pid in calls(folder) if is_running(pid))]


def test_a_killed_dask_worker_changes_no_history(workspace, cluster, folder):
    with dispatching(workspace, cluster, folder):
        pids = wait_until_held(workspace, folder)
        assert all(cluster.worker.pid in [parent.pid for parent in psutil.Process(pid).parents()] for pid in pids)
        doomed, cluster.worker = cluster.worker, cluster.add_worker(threads=3)
        doomed.kill()
        eventually(lambda: not is_running(pids[0]))
        (folder / "go").touch()
    assert workspace.table("trial", "runs")["state"].tolist() == ["done"] * 2 and len(calls(folder)) == 5
    complete(local := Workspace(folder / "local"), folder, **STUDY)
    assert histories(workspace, "trial") == histories(local, "trial")


def test_a_call_outlives_the_local_worker_that_asked_for_it(workspace, cluster, folder):
    pool = Pool(workspace, 1, cluster.address)
    launch(build_study(STUDY | {"problems": [SIMULATED]}, folder), pool)
    try:
        eventually(lambda: len(calls(folder)) == 4)
    finally:
        [dispatcher] = [child for child in psutil.Process().children() if str(workspace.folder) in words(child)]
        dispatcher.kill()
    eventually(lambda: not is_running(dispatcher.pid))
    (folder / "go").touch()
    wait("trial", pool)
    assert workspace.table("trial", "evaluations")["status"].tolist() == ["ok"] * 4 and len(calls(folder)) == 4


def words(process):
    return process.cmdline() if is_running(process.pid) else []


def published(cluster):
    with connection.connect(cluster.address) as client:
        return set(client.list_datasets())


def test_a_cancel_ends_the_work_on_the_nodes(workspace, cluster, folder):
    before = published(cluster)  # a process that an earlier test killed may have left some
    with dispatching(workspace, cluster, folder):
        pids = wait_until_held(workspace, folder)
        workspace.cancel("trial")
    eventually(lambda: not any(map(is_running, pids)))
    runs = workspace.table("trial", "runs")
    assert runs["state"].tolist() == ["cancelled"] * 2 and runs["cost"].max() == 20
    assert published(cluster) <= before


def test_runs_wait_for_a_lost_scheduler_and_can_go_on_without_it(workspace, cluster, folder, monkeypatch):
    with dispatching(workspace, cluster, folder):
        monkeypatch.setattr(connection, "_CONNECT_SECONDS", 1)
        wait_until_held(workspace, folder)
        cluster.scheduler.kill()
        assert cluster.address in eventually(lambda: blocked_reason(workspace))
        assert workspace.table("trial", "runs")["state"].tolist() == ["queued"] * 2
        (folder / "go").touch()
        complete(workspace, folder, **STUDY)
    assert workspace.table("trial", "runs")["cost"].tolist() == [40, 4] and blocked_reason(workspace) is None
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        Pool(workspace, scheduler=cluster.address)
