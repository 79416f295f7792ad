"""Which simulators and problems count as the same, and what a simulator inherits from its launch."""

import pytest
from support.simulators import calls, eventually, is_running, write_simulator
from support.studies import IdlePool, complete, queue

from optarena.solvers.execution.launch import launch, stored_study
from optarena.solvers.execution.worker import work
from optarena.store import Workspace

STUDY = {"problems": ["bowl.toml"], "seeds": 1, "budget": 3}


def project(folder, extra="", **keys):
    folder.mkdir(parents=True)
    write_simulator(folder, extra, **keys)
    return folder


def objectives(workspace, study):
    return workspace.table(study, "evaluations")["f"].to_numpy()


def test_two_simulators_that_state_one_revision_share_nothing(tmp_path, workspace):
    wing = project(tmp_path / "wing" / "sim", revision=1)
    tail = project(tmp_path / "tail" / "sim", "outputs['height'] += 1", revision=1)
    complete(workspace, wing, **STUDY, name="wing")
    complete(workspace, tail, **STUDY, name="tail")
    assert objectives(workspace, "tail") == pytest.approx(objectives(workspace, "wing") + 1)


@pytest.mark.parametrize("keys", [{}, {"revision": 1}])
def test_renaming_the_folder_pays_for_nothing(tmp_path, workspace, keys):
    complete(workspace, before := project(tmp_path / "before", **keys), **STUDY)
    complete(workspace, after := before.rename(tmp_path / "after"), **STUDY | {"budget": 4})
    assert len(calls(after)) == 4


def test_an_edit_under_a_stated_revision_pays_for_nothing(tmp_path, workspace):
    complete(workspace, folder := project(tmp_path / "sim", revision=1), **STUDY)
    write_simulator(folder, "# a comment", revision=1)
    complete(workspace, folder, **STUDY)
    assert len(calls(folder)) == 3


def test_a_corrected_description_is_the_same_problem(tmp_path, workspace):
    for name, description in (("first", "A bwol"), ("second", "A bowl")):
        write_simulator(tmp_path, description=description)
        complete(workspace, tmp_path, **STUDY, name=name)
    assert workspace.sql("SELECT DISTINCT identity, run FROM stored.study_runs").shape[0] == 1


def test_a_simulator_runs_in_the_environment_of_its_own_launch(tmp_path, workspace, monkeypatch):
    write_simulator(
        tmp_path, "outputs['height'] = int(os.environ['MESH']) + int(os.environ['EXTRA'])", env={"EXTRA": 10}
    )
    monkeypatch.setenv("LICENCE_KEY", "top-secret-value")
    monkeypatch.setenv("MESH", "2")
    queue(workspace, tmp_path, **STUDY)
    monkeypatch.setenv("MESH", "1")
    work(workspace, "another launch's")
    assert calls(tmp_path) == []
    monkeypatch.setenv("MESH", "2")
    work(workspace, "its own")
    assert objectives(workspace, "trial").tolist() == [12] * 3
    assert not any(b"top-secret-value" in file.read_bytes() for file in workspace.folder.rglob("*") if file.is_file())


def test_a_study_goes_on_after_its_project_has_moved_with_the_workspace(tmp_path):
    folder = project(tmp_path / "before" / "sim")
    queue(Workspace(tmp_path / "before" / "work"), folder, **STUDY)
    moved = Workspace(folder.parent.rename(tmp_path / "after") / "work")
    work(moved, "0")
    launch(stored_study(moved, "trial"), IdlePool(moved), replace=True)
    assert moved.table("trial", "runs")["state"].tolist() == ["done"] and len(calls(tmp_path / "after" / "sim")) == 3


def test_a_calls_background_children_end_with_it(tmp_path, workspace):
    start = "import subprocess; outputs['child'] = subprocess.Popen(['sleep', '100'], start_new_session=True).pid"
    write_simulator(tmp_path, start)
    complete(workspace, tmp_path, **STUDY | {"budget": 1})
    [outputs] = workspace.table("trial", "evaluations")["outputs"]
    assert eventually(lambda: not is_running(int(outputs["child"])), seconds=10)
