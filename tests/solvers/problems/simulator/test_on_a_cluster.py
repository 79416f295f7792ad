import tomllib
from contextlib import closing

import numpy as np
import tomli_w
from support.cluster import Cluster, histories
from support.decks import write_beam
from support.simulators import eventually
from support.studies import IdlePool, complete

from optarena.solvers import get_problem
from optarena.solvers.evaluation.backends.dask import DaskBackend
from optarena.solvers.evaluation.backends.dask_client import connect
from optarena.solvers.execution.cluster.dispatcher import Dispatcher
from optarena.solvers.execution.launch import launch
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.studies.study import build_study
from optarena.store import Workspace
from optarena.store.db.calls import Call
from optarena.store.queries.calls import source_of
from optarena.store.queries.one_run import read_run

STUDY = {"name": "trial", "problems": ["beam.toml"], "solvers": ["random"], "seeds": 1, "budget": 3}
STUDY["design"] = {"points": [[95, 1, "steel"], [40, 3, "alu"]]}  # the first fails


def kept(workspace):
    run = read_run(workspace, "trial", 0)
    sources = (source_of(workspace, run, number) for number in (1, 2, 3))
    return [{name: file.read_bytes() for name, file in source.files.items()} for source in sources]


def test_a_cluster_fills_the_same_decks_and_sends_the_kept_files_home(workspace, tmp_path):
    write_beam(tmp_path)
    with closing(Cluster(tmp_path)) as cluster:
        cluster.add_worker(threads=2)
        launch(build_study(STUDY, tmp_path), IdlePool(workspace, scheduler=cluster.address))
        Dispatcher(workspace, "cluster", cluster.address, 1).work()
    complete(local := Workspace(tmp_path / "local"), tmp_path, **STUDY)
    assert histories(workspace, "trial") == histories(local, "trial")
    assert kept(workspace) == kept(local)
    assert {name for files in kept(workspace) for name in files} == {
        "beam.inp",
        "beam.out",
        "shape.svg",
        "stderr.log",
        "stdout.log",
    }


def test_a_node_runs_steps_and_lets_a_cancelled_call_clean_up_in_its_folder(tmp_path):
    wait = f"trap 'sleep 0.3; cp mesh {tmp_path}/released; exit' TERM; touch {tmp_path}/started; sleep 600 & wait"
    steps = [{"command": ["sh", "-c", "grep METAL > mesh"], "stdin": "beam.inp"}, {"command": ["sh", "-c", wait]}]
    path = write_beam(tmp_path, steps=steps)
    path.write_text(tomli_w.dumps({key: v for key, v in tomllib.loads(path.read_text()).items() if key != "command"}))
    model, call = simulated(get_problem(path)), Call()
    with closing(Cluster(tmp_path)) as cluster:
        cluster.add_worker(threads=1)
        with connect(cluster.address) as client:
            backend = DaskBackend(client, model.program)
            backend.start(call, model.requests(np.array([40.0, 3, 0]))[0])
            eventually((tmp_path / "started").exists)
            backend.cancel(call)
            eventually(lambda: (file := tmp_path / "released").exists() and file.read_text() == "METAL steel\n", 20)
