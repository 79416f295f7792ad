"""`optarena check` always calls. Its result serves later runs, and it harms none that was paid for."""

import signal
import subprocess
import zipfile
from pathlib import Path

import pytest
from support.serving import OPTARENA
from support.shell_simulator import ShellSimulator
from support.simulators import calls, eventually, is_running, write_simulator
from support.studies import complete

from optarena.dashboard.cli import main
from optarena.dashboard.commands.answer import answer
from optarena.store import Workspace

TWINS = Path(__file__).parents[2] / "data" / "format-1-twins" / "twins.zip"
STUDY = {"problems": ["part.toml"], "seeds": 1, "budget": 2, "design": {"points": [[10, "steel"], [20, "steel"]]}}
REVISIONS = pytest.mark.parametrize("keys", [{}, {"revision": 1}], ids=["hashed", "stated"])


def command(workspace, *words):
    return main([*map(str, words), "--workspace", str(workspace.folder)])


def values(workspace, study="trial"):
    return workspace.table(study, "evaluations")["f"].tolist()


def run_twin(root, workspace, part):
    design = {"points": [[0.25], [0.5], [0.75]]}
    complete(
        workspace, root, name=f"{part} again", problems=[f"{part}/sim/part.toml"], seeds=1, budget=3, design=design
    )
    return values(workspace, f"{part} again")


@pytest.fixture
def twins(tmp_path):
    with zipfile.ZipFile(TWINS) as packed:
        packed.extractall(tmp_path)
    return Workspace(tmp_path / "workspace")


@pytest.mark.parametrize("x", [0.25, 0.5], ids=["paid", "new"])
def test_checking_a_twin_leaves_the_results_of_format_1_alone(tmp_path, twins, x):
    assert command(twins, "check", tmp_path / "tail" / "sim" / "part.toml", "--at", f"x={x}") == 0
    assert run_twin(tmp_path, twins, "wing") == [100.25, 100.5, 100.75]
    assert calls(tmp_path / "wing" / "sim") == [[0.5]]
    assert run_twin(tmp_path, twins, "tail") == [900.25, 900.5, 900.75]
    assert sorted(calls(tmp_path / "tail" / "sim")) == [[0.25], [0.5], [0.75]]


def test_checking_the_simulator_of_format_1_adds_to_its_results(tmp_path, twins):
    assert command(twins, "check", tmp_path / "wing" / "sim" / "part.toml", "--at", "x=0.5") == 0
    assert run_twin(tmp_path, twins, "wing") == [100.25, 100.5, 100.75]
    assert calls(tmp_path / "wing" / "sim") == [[0.5]]


@REVISIONS
@pytest.mark.parametrize("has_run_before", [False, True])
def test_a_run_does_not_pay_for_a_checked_design(tmp_path, workspace, keys, has_run_before):
    simulator = ShellSimulator(tmp_path / "project", **keys)
    if has_run_before:
        complete(workspace, simulator.folder, **STUDY | {"budget": 1, "design": {"points": [[10, "steel"]]}})
    assert command(workspace, "check", simulator.path, "--at", "x=20", "metal=steel") == 0
    complete(workspace, simulator.folder, **STUDY)
    assert sorted(call.x for call in simulator.calls) == [10, 20] and values(workspace) == [1088, 1168]


@REVISIONS
@pytest.mark.parametrize(
    ("hook", "status"), [("", 0), ("factor=7", 0), ("code=1", 1)], ids=["same", "another value", "failing"]
)
def test_a_paid_result_outlives_a_check_and_a_purge(tmp_path, workspace, keys, hook, status):
    simulator = ShellSimulator(tmp_path / "project", **keys)
    complete(workspace, simulator.folder, **STUDY)
    simulator.set_hook(hook)
    assert command(workspace, "check", simulator.path, "--at", "x=20", "metal=steel") == status
    simulator.set_hook("")
    complete(workspace, simulator.folder, **STUDY, name="before", tolerance=0)
    assert values(workspace, "before") == [1088, 1168]
    workspace.delete("before")
    assert command(workspace, "purge", "--yes") == 0
    complete(workspace, simulator.folder, **STUDY, name="after", tolerance=1)
    assert [call.x for call in simulator.calls] == [10, 20, 20] and values(workspace, "after") == [1088, 1168]


def test_check_warns_of_a_field_that_is_too_narrow_at_a_bound(workspace, capsys):
    problem = Path(__file__).parents[2] / "data" / "decks" / "field-overflow" / "p.toml"
    assert command(workspace, "check", problem, "--at", "load=2000", "t=250") == 0
    assert "to fit its width of 8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "keys", "status", "told"),
    [
        ({"in.tmpl": "{{ rho:.6f }}"}, "[parameters]\nrho = 7.85e-9", 0, "writes 7.85e-09 as 0.000000"),
        ({"in": "old"}, "", 0, "An old in lies beside the problem file"),
        ({}, "[parameters]\ntimeout = 5", 0, "If timeout is meant for the whole problem, and not for [parameters]"),
        ({}, "[cases.a]\nv = 1\n[cases.b]\nv = 2\nretries = 2", 2, "not for [cases.b], move it above"),
        ({"run.sh": "#!/bin/sh\r\necho\r\n"}, "", 1, "It has Windows line ends"),
    ],
)
def test_check_names_a_likely_mistake(tmp_path, workspace, capsys, files, keys, status, told):
    problem = f'command = ["./run.sh"]\ntemplates = ["in.tmpl"]\nminimize = "y"\nvariables.t = [0, 1]\n{keys}'
    sound = {"in.tmpl": "{{ t:.3f }}", "run.sh": "#!/bin/sh\necho '{\"y\": 1}'", "p.toml": problem}
    for name, text in (sound | files).items():
        (tmp_path / name).write_bytes(text.encode())
    (tmp_path / "run.sh").chmod(0o755)
    assert command(workspace, "check", tmp_path / "p.toml") == status
    printed = "".join(capsys.readouterr())
    assert told in printed and printed.count("Warning:") + printed.count("Note:") <= 1


def test_a_run_says_when_every_design_gave_the_same_outputs(tmp_path, workspace):
    for name, code in (("stuck", "outputs = {'height': 999, 'load': 0}"), ("sound", "")):
        write_simulator(tmp_path, code)
        complete(workspace, tmp_path, name=name, problems=["bowl.toml"], seeds=1, budget=5)
        assert ("Every design gave the same outputs" in "".join(answer(workspace, name))) == bool(code)


def test_a_closed_terminal_ends_the_calls_of_a_check(tmp_path):
    path = write_simulator(tmp_path, "time.sleep(60)")
    with subprocess.Popen([*OPTARENA, "check", path], cwd=tmp_path, stdout=subprocess.DEVNULL) as check:
        [[*_, pid]] = eventually(lambda: calls(tmp_path))
        check.send_signal(signal.SIGTERM)  # like SIGHUP, which a test under nohup would ignore
    assert not is_running(pid)
