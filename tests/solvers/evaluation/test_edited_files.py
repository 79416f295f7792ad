"""A result is filed under the files that it was computed with, or not at all."""

import pytest
from support.shell_simulator import ShellSimulator, edit_and_undo
from support.simulators import calls, write_simulator
from support.studies import complete, queue

from optarena.solvers import InputError, minimize
from optarena.solvers.execution.worker import work

POINTS = [[10, "steel"], [20, "steel"], [30, "steel"]]
STUDY = {"problems": ["part.toml"], "seeds": 1, "budget": 3, "design": {"points": POINTS}}
TRUE_VALUES = [1088, 1168, 1248]
EDIT = 'echo 7 > "$factor_file"; read factor < "$factor_file"'
EDIT_TEMPLATE = """echo '{{ x:.0f }} {{ metal }} 5' > "$template\""""
UNDONE_EDITS = {
    "written again": edit_and_undo(2),
    "copied back with its old time": (
        f'if [ $n = 2 ]; then cp -p "$factor_file" copy; {EDIT}; cp -p copy "$factor_file"; fi'
    ),
}
# While the second call is under way, the module `shape` has another SHIFT.
FUNCTION = """
import json, os, pathlib, runpy
import shape

def simulate(inputs):
    file = pathlib.Path(shape.__file__)
    with open(file.with_name("calls.log"), "a") as log:
        log.write(json.dumps([inputs["x"], inputs["y"], os.getpid()]) + "\\n")
    is_edited = file.with_name("calls.log").read_text().count("\\n") == 2
    if is_edited:
        file.write_text("SHIFT = 7")
    shift = runpy.run_path(file)["SHIFT"]
    if is_edited:
        file.write_text("SHIFT = 0")
    return {"height": inputs["x"] + shift, "load": 0}

if __name__ == "__main__":
    print(json.dumps(simulate(json.loads(input()))))
"""


def values(workspace, study="trial"):
    return workspace.table(study, "evaluations")["f"].tolist()


def has_failed_for_a_change(workspace):
    [run] = workspace.table("trial", "runs").itertuples()
    return run.state == "failed" and "changed" in run.reason


@pytest.mark.parametrize("undoing", UNDONE_EDITS)
def test_a_call_during_which_a_file_was_edited_and_restored_is_made_again(tmp_path, workspace, undoing):
    simulator = ShellSimulator(tmp_path / "project", UNDONE_EDITS[undoing])
    complete(workspace, simulator.folder, **STUDY)
    complete(workspace, simulator.folder, **STUDY, name="another", tolerance=0)
    assert values(workspace) == values(workspace, "another") == TRUE_VALUES
    assert [(call.x, call.factor) for call in simulator.calls] == [(10, 1), (20, 7), (20, 1), (30, 1)]


def test_it_is_also_made_again_without_a_workspace(tmp_path):
    simulator = ShellSimulator(tmp_path / "project", edit_and_undo(2))
    assert minimize(simulator.path, "random", 3, x0=POINTS).history["f"].tolist() == TRUE_VALUES
    assert len(simulator.calls) == 4


@pytest.mark.parametrize("keys", [{}, {"command": None, "function": "model.py:simulate", "persistent": True}])
def test_an_imported_module_is_watched_too(tmp_path, workspace, keys):
    write_simulator(tmp_path, parallel=1, **keys)
    (tmp_path / "model.py").write_text(FUNCTION)
    (tmp_path / "shape.py").write_text("SHIFT = 0")
    complete(workspace, tmp_path, problems=["bowl.toml"], seeds=1, budget=2, design={"points": [[0.25, 0], [0.5, 0]]})
    assert values(workspace) == [0.25, 0.5] and len(calls(tmp_path)) == 3


@pytest.mark.parametrize("edited_call", [2, 3])
def test_a_call_during_an_edit_that_stays_answers_for_neither_revision(tmp_path, workspace, edited_call):
    simulator = ShellSimulator(tmp_path / "project", f"if [ $n = {edited_call} ]; then {EDIT}; fi")
    complete(workspace, simulator.folder, **STUDY)
    assert values(workspace) == TRUE_VALUES[: edited_call - 1] and has_failed_for_a_change(workspace)
    complete(workspace, simulator.folder, **STUDY, name="edited")
    assert len(simulator.calls) == edited_call + 3
    simulator.write(factor=1)
    complete(workspace, simulator.folder, **STUDY)
    assert values(workspace) == TRUE_VALUES and len(simulator.calls) == 3 + 1 + 3


@pytest.mark.parametrize("keys", [{}, {"revision": 1}])
def test_an_edited_template_stops_the_run(tmp_path, workspace, keys):
    simulator = ShellSimulator(tmp_path / "project", f"if [ $n = 2 ]; then {EDIT_TEMPLATE}; fi", **keys)
    complete(workspace, simulator.folder, **STUDY)
    assert len(simulator.calls) == 2 and has_failed_for_a_change(workspace)
    simulator.write(**keys)
    complete(workspace, simulator.folder, **STUDY)
    assert values(workspace) == TRUE_VALUES and [call.x for call in simulator.calls].count(10) == 1


@pytest.mark.parametrize("edit", [EDIT, EDIT_TEMPLATE], ids=["named file", "template"])
def test_an_edit_also_stops_a_run_without_a_workspace(tmp_path, edit):
    simulator = ShellSimulator(tmp_path / "project", f"if [ $n = 2 ]; then {edit}; fi")
    with pytest.raises(InputError, match="changed"):
        minimize(simulator.path, "random", 3, x0=POINTS)
    assert len(simulator.calls) == 2


def test_a_simulator_may_link_to_a_file_that_its_command_names(tmp_path):
    path = write_simulator(tmp_path, "os.link(__file__, 'linked.py')")
    assert minimize(path, "random", 3).history["status"].tolist() == ["ok"] * 3 and len(calls(tmp_path)) == 3


def test_a_queued_run_stops_once_its_stated_revision_is_raised(tmp_path, workspace):
    simulator = ShellSimulator(tmp_path / "part", revision=1)
    queue(workspace, simulator.folder, **STUDY)
    simulator.write(factor=2, revision=2)
    work(workspace, "0")
    [run] = workspace.table("trial", "runs").itertuples()
    assert (run.state, run.cost, simulator.calls) == ("failed", 0, []) and "files changed" in run.reason
