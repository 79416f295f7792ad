from contextlib import closing

from support.cluster import Cluster, histories
from support.decks import write_beam
from support.studies import IdlePool, complete

from optarena.solvers.execution.cluster.dispatcher import Dispatcher
from optarena.solvers.execution.launch import launch
from optarena.solvers.studies.study import build_study
from optarena.store import Workspace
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
