import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.simulators import DOCUMENT, calls, eventually, is_running, write_simulator

from optarena.solvers import InputError, get_problem, minimize
from optarena.solvers.evaluation.backends import supervisor_pool
from optarena.solvers.problems.files import build_problem, displayed_problem, identity
from optarena.solvers.studies.study import build_study
from optarena.solvers.utils.processes import (
    DETACHED,
    end_process_tree,
    start_time,
    users_environment,
    worker_environment,
)


def reason(path):
    return next(get_problem(path).stream(np.array([[0.5, 0.5]]))).errors[0]


def test_formulas_use_the_outputs_and_nothing_is_stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history = minimize(write_simulator(tmp_path), "random", 4).history
    x = np.array(history["x"].tolist())
    assert history["f"].tolist() == pytest.approx(((x - [0.3, 0.6]) ** 2).sum(axis=1))
    assert np.ravel(history["g"].tolist()) == pytest.approx(x.sum(axis=1) - 0.8)
    assert {path.name for path in tmp_path.iterdir()} == {"bowl.toml", "model.py", "calls.log"}


def test_a_function_may_print_import_its_neighbours_and_crash(tmp_path):
    (tmp_path / "helper.py").write_text("FACTOR = 3")
    (tmp_path / "code.py").write_text(
        "import os, helper\n"
        "def simulate(v):\n"
        "    print('working', end='')\n"
        "    if v['x'] > 0.9: os.abort()\n"
        "    return {'height': helper.FACTOR * v['x'], 'load': v['y'], 'remark': 'fine'}\n"
    )
    f, _ = get_problem(write_simulator(tmp_path, command=None, function="code.py:simulate")).evaluate(
        [[0.5, 0], [1, 0]]
    )
    assert f[0] == 1.5 and np.isnan(f[1])
    assert "no function named other" in reason(write_simulator(tmp_path, command=None, function="code.py:other"))


def test_a_superscript_is_part_of_a_printed_name_and_else_a_power(tmp_path):
    path = write_simulator(tmp_path, "outputs |= {'R\\u00b2': -7, 'R': 5}", minimize="R² + load³ + x²")
    assert get_problem(path).evaluate([1, 1])[0] == -7 + 8 + 1


LOADED = """
import os, time
loaded = time.time()
def simulate(v):
    print("at", v["x"])
    assert not os.listdir(), "the folder is not new"
    open("mesh", "w").close()
    if v["x"] == 0.2: raise ValueError("no mesh")
    if v["x"] == 0.4: os.abort()
    if v["x"] == 0.6: time.sleep(600)
    return {"height": loaded, "load": os.getpid()}
"""


def test_a_persistent_function_is_loaded_again_only_after_a_crash_or_a_time_out(tmp_path, monkeypatch):
    (tmp_path / "code.py").write_text(LOADED)
    keys = {"command": None, "function": "code.py:simulate", "persistent": True, "parallel": 1, "timeout": 3}
    problem = get_problem(write_simulator(tmp_path, **keys))
    found = list(problem.stream(np.array([[x, 0] for x in (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)])))
    loads = [outputs.f[0] for outputs in found if not outputs.errors]
    assert loads[0] == loads[1] == loads[2] < loads[3] < loads[4]
    raised, crashed, late = (outputs.errors[0] for outputs in found if outputs.errors)
    assert re.fullmatch(r"(?s)The simulator exited with code 1.\nat 0.2\nTraceback.*ValueError: no mesh", raised)
    assert "at 0.4" in crashed and "timed out after 3 s" in late
    monkeypatch.setattr(supervisor_pool, "IDLE_SECONDS", 0)
    pid = next(problem.stream(np.array([[0.8, 0]]))).source.outputs["load"]
    assert pid == found[-1].source.outputs["load"]
    eventually(lambda: not is_running(int(pid)), 20)


def test_it_gets_whole_numbers_sent_parameters_and_arguments_as_written(tmp_path):
    check = "assert inputs == {'x': 3, 'y': 0.5, 'limit': 0.8} and type(x) is int and sys.argv[1] == '$HOME; *'"
    variables = {"x": {"bounds": [1, 5], "step": 1}, "y": {"bounds": [0, 1]}}
    path = write_simulator(
        tmp_path, check, variables=variables, send=["limit"], command=["python", "model.py", "$HOME; *"]
    )
    assert np.isfinite(get_problem(path).evaluate([3.2, 0.5])[0])


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ("print('x' * 10**6, file=sys.stderr); sys.exit('the mesh is broken')", "(?s)code 1.*the mesh is broken$"),
        ("print('all done'); sys.exit()", "(?s)holds no JSON object.*all done"),
        ("outputs = [1, 2]", "holds no JSON object"),
        ("sys.stdout.buffer.write(b'\\xff\\xfe'); sys.exit()", "holds no JSON object"),
        ("outputs['hight'] = outputs.pop('height')", "unknown output 'height'. Did you mean 'hight'"),
        ("outputs['load'] = None", "load is not finite"),
        ("outputs['load'] = 10**400", "load is not finite"),
    ],
)
def test_a_failed_call_keeps_its_reason(tmp_path, extra, expected):
    text = reason(write_simulator(tmp_path, extra))
    assert re.search(expected, text) and len(text) < 2500


def test_a_time_out_ends_the_children_too(tmp_path):
    sleeper = "import time; time.sleep(600)"
    starter = f"import subprocess, sys; print(subprocess.Popen([sys.executable, '-S', '-c', {sleeper!r}]).pid)"
    extra = f"""
import subprocess
with open(os.path.join(here, "pids"), "w", buffering=1) as pids:
    print(subprocess.Popen([sys.executable, "-S", "-c", {sleeper!r}], start_new_session=True).pid, file=pids)
    if sys.platform != "win32":  # one whose parent has left
        subprocess.run([sys.executable, "-S", "-c", {starter!r}], stdout=pids)
time.sleep(600)"""
    assert "timed out after 3 s" in reason(write_simulator(tmp_path, extra, timeout=3))
    pids = [calls(tmp_path)[0][2], *map(int, (tmp_path / "pids").read_text().split())]
    assert len(pids) >= 2
    eventually(lambda: not any(map(is_running, pids)), 10)


def test_a_pid_that_was_given_out_again_is_left_alone(tmp_path):
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE, **DETACHED) as process:
        end_process_tree(process.pid, start_time(process.pid) - 3600, tmp_path, grace=0)
        process.communicate(b"\n")
    assert process.returncode == 0


def test_a_batch_runs_together_up_to_the_limit_in_folders_of_its_own(tmp_path):
    extra = """
assert not os.listdir()
open("mesh", "w").close()
outputs["height"] = time.time()
while len(open(os.path.join(here, "calls.log")).readlines()) < 3:
    time.sleep(0.01)
time.sleep(0.2 - x / 10)
outputs["load"] = time.time()"""
    path = write_simulator(tmp_path, extra, parallel=3, timeout=60, constraints=["load <= 0", "x <= 0"])
    x = np.linspace(0, 1, 6)
    starts, g = get_problem(path).evaluate(np.column_stack([x, x]))
    assert g[:, 1].tolist() == x.tolist()
    assert max(((starts <= start) & (start < g[:, 0])).sum() for start in starts) == 3


def test_a_run_stops_when_its_first_calls_all_fail(tmp_path):
    with pytest.raises(InputError, match=r"(?s)first 5 calls all failed.*NameError"):
        minimize(write_simulator(tmp_path, "tpyo"), "random", 100)
    assert len(calls(tmp_path)) == 5
    with pytest.raises(InputError, match="no-such-program cannot be started"):
        minimize(write_simulator(tmp_path, command=["no-such-program"]), "random", 3)


def test_later_failures_do_not_stop_it(tmp_path):
    path = write_simulator(tmp_path, "assert abs(x - 0.637) < 0.001")
    assert minimize(path, "random", 8).history["status"].tolist() == ["ok"] + ["failed"] * 7


def test_the_revision_follows_the_code_and_nothing_else(tmp_path):
    def identified(folder=tmp_path, extra="import helper", **keys):
        return identity(get_problem(write_simulator(folder, extra, **{"sources": ["data"]} | keys)))

    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "mesh.inp").write_text("1")
    (tmp_path / "helper.py").write_text("A = 1")
    first, stated = identified(), identified(revision=2)
    (tmp_path / "notes.py").write_text("")
    assert identified(parallel=9, description="other") == first
    assert identified(shutil.copytree(tmp_path, tmp_path / "moved")) == first
    seen = [first, identified(extra="import helper  # edited")]
    for file in ("helper.py", "data/mesh.inp"):
        (tmp_path / file).write_text("A = 22")
        seen.append(identified())
    assert len(set(map(str, seen))) == 4
    assert identified(extra="pass", revision=2) == stated != identified(revision=3)


def test_an_edit_during_a_run_stops_it(tmp_path):
    with pytest.raises(InputError, match="changed while it was in use"):
        minimize(write_simulator(tmp_path, "open(__file__, 'a').write('#')"), "random", 5)
    assert len(calls(tmp_path)) == 1


@pytest.mark.parametrize("code", [{"command": ["python", "model.py"]}, {"FUNCTION": "model.py:f"}])
def test_only_a_file_on_this_machine_may_name_code(tmp_path, code):
    write_simulator(tmp_path)
    document = {key: value for key, value in DOCUMENT.items() if key != "command"} | code
    with pytest.raises(InputError, match="only a problem file on this machine"):
        build_problem(document)
    with pytest.raises(InputError, match="only a problem file on this machine"):
        build_study({"problems": [{"definition": document}]}, tmp_path)
    with pytest.raises(InputError, match="only a study file on this machine"):
        build_study({"problems": [str(tmp_path / "bowl.toml")]})
    shown = displayed_problem(document)
    assert (shown.n_constraints, shown.kind, shown.model.needed) == (1, "simulator", ("height", "load"))
    with pytest.raises(InputError, match="for display"):
        shown.evaluate([0.5, 0.5])
    assert not calls(tmp_path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "python model.py"}, "give each word apart"),
        ({"command": []}, "list of words"),
        ({"command": ["python", "modle.py"]}, "no file .*modle.py"),
        ({"function": "model.py:f"}, "not both"),
        ({"command": None, "function": "simulate"}, "model.py:simulate"),
        ({"persistent": True}, "goes with function"),
        ({"parallel": 0}, "parallel: must be at least 1"),
        ({"sources": ["absent.inp"]}, "absent.inp cannot be read"),
        ({"send": ["limt"]}, "Did you mean 'limit'"),
        ({"let": {"a": "b", "b": "height"}}, "unknown name 'b'"),
        ({"command": None, "timeout": 5, "minimize": "x", "constraints": []}, "timeout: is a setting of a simulator"),
    ],
)
def test_wrong_keys_are_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        get_problem(write_simulator(tmp_path, **keys))


def test_a_simulator_gets_the_users_thread_limits_not_the_workers(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    for name, value in worker_environment().items():
        monkeypatch.setenv(name, value)
    assert users_environment()["OMP_NUM_THREADS"] == "8" and "MKL_NUM_THREADS" not in users_environment()
