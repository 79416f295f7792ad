"""A call is asked to end before it is killed, whatever ends it."""

import _thread
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from support.simulators import calls, eventually, is_running, write_simulator

from optarena.solvers import get_problem
from optarena.solvers.evaluation.backends import call_folder
from optarena.solvers.evaluation.backends.process import ProcessBackend, remove_call, wait_for_ended_calls
from optarena.solvers.problems.simulator.model import simulated
from optarena.store.db.calls import Call, Ending

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a shell")

# It releases its licence by a further program, which needs the call's folder. Then it claims to have worked.
WRAPPER = """
echo seat > licence
trap 'echo asked >> "$1/asked"; sh -c "$2" && cat licence >> "$1/released"; echo "$3"; exit 0' TERM
sh -c 'echo $PPID >> "$0/started"; exec sleep 600' "$1" &
wait
"""
FUNCTION = """
import os, pathlib, time
here = pathlib.Path(__file__).parent
def simulate(inputs):
    pathlib.Path("licence").write_text("seat")
    try:
        time.sleep(600)
    finally:
        time.sleep(0.2)
        (here / "released").write_text(pathlib.Path("licence").read_text())
"""


def words(file):
    return file.read_text().split() if file.exists() else []


def wrapped(folder, release="sleep 0.3", **keys):
    command = ["sh", "-c", WRAPPER, "wrapper", str(folder), release, '{"height": 1, "load": 0}']
    return get_problem(write_simulator(folder, command=command, **keys))


def start(problem, folder, count=1):
    model, made = simulated(problem), [Call() for _ in range(count)]
    backend = ProcessBackend(model.program, folder / "scratch")
    for call in made:
        backend.start(call, model.request(np.array([0.5, 0.5])))
    eventually(lambda: len(words(folder / "started")) == count)
    return backend, made


def program_and_supervisor(folder):
    program = psutil.Process(int(words(folder / "started")[0]))
    return program, program.parent()


def test_a_wrapper_that_times_out_releases_its_licence_and_still_fails(tmp_path):
    [outputs] = wrapped(tmp_path, timeout=1).stream(np.array([[0.5, 0.5]]))
    assert "timed out after 1 s" in outputs.errors[0] and not outputs.source.outputs
    assert words(tmp_path / "released") == ["seat"]


@pytest.mark.parametrize("persistent", [False, True])
def test_a_function_that_times_out_runs_its_finally_block(tmp_path, persistent):
    (tmp_path / "licensed.py").write_text(FUNCTION)
    path = write_simulator(tmp_path, command=None, function="licensed.py:simulate", persistent=persistent, timeout=1.5)
    [outputs] = get_problem(path).stream(np.array([[0.5, 0.5]]))
    assert "timed out" in outputs.errors[0] and words(tmp_path / "released") == ["seat"]


def test_cancelled_calls_clean_up_side_by_side_while_the_caller_goes_on(tmp_path):
    backend, made = start(wrapped(tmp_path, f"until [ -e '{tmp_path}/go' ]; do sleep 0.05; done"), tmp_path, 3)
    for call in made * 2:
        backend.cancel(call)
    eventually(lambda: len(words(tmp_path / "asked")) == 3)
    (tmp_path / "go").touch()
    wait_for_ended_calls(tmp_path / "scratch")
    assert words(tmp_path / "released") == ["seat"] * 3 and len(words(tmp_path / "asked")) == 3
    assert not any((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("supervised", [True, False])
@pytest.mark.parametrize(("release", "released"), [("sleep 0.1", ["seat"]), ("sleep 600", [])])
def test_what_outlasts_the_grace_is_killed_also_without_a_supervisor(
    tmp_path, monkeypatch, supervised, release, released
):
    monkeypatch.setattr(call_folder, "GRACE_SECONDS", 60 if released else 0.5)
    backend, [call] = start(wrapped(tmp_path, release), tmp_path)
    program, supervisor = program_and_supervisor(tmp_path)
    if not supervised:
        supervisor.kill()
        assert eventually(lambda: backend.poll(call)).call.ending is Ending.LOST
    remove_call(backend.folder(call))
    wait_for_ended_calls(tmp_path / "scratch")
    assert words(tmp_path / "released") == released and not backend.folder(call).exists()
    eventually(lambda: not is_running(program.pid), 10)


def test_what_a_call_leaves_behind_is_asked_too(tmp_path):
    extra = f"""
import subprocess
subprocess.Popen(["sh", "-c", {WRAPPER!r}, "daemon", here, "sleep 0.2", ""], start_new_session=True)
while not os.path.exists(os.path.join(here, "started")): time.sleep(0.01)"""
    assert get_problem(write_simulator(tmp_path, extra)).evaluate([0.3, 0.6])[0] == 0
    assert words(tmp_path / "released") == ["seat"]


@pytest.mark.parametrize("order", ["supervisor alone", "supervisor first", "program first"])
def test_a_terminated_call_is_lost_whichever_process_gets_the_signal_first(tmp_path, order):
    backend, [call] = start(wrapped(tmp_path, "true" if order == "program first" else "sleep 0.6"), tmp_path)
    program, supervisor = program_and_supervisor(tmp_path)
    if order != "supervisor alone":  # as SLURM does
        supervisor.send_signal(signal.SIGCONT)
    if order == "program first":
        os.killpg(program.pid, signal.SIGTERM)
        eventually(lambda: not is_running(program.pid))
    supervisor.terminate()
    if order == "supervisor first":
        time.sleep(0.3)
        os.killpg(program.pid, signal.SIGTERM)
    ended, files = eventually(lambda: backend.poll(call))
    assert (ended.ending, ended.outputs) == (Ending.LOST, {}) and "height" in ended.log and "stdout.log" in files
    assert words(tmp_path / "released") == ["seat"] and words(tmp_path / "asked") == ["asked"]


def test_an_idle_function_is_unloaded_when_its_supervisor_is_terminated(tmp_path):
    (tmp_path / "loaded.py").write_text(
        "import atexit, os, pathlib\n"
        "atexit.register(pathlib.Path(__file__).with_name('released').touch)\n"
        "def simulate(inputs): return {'height': os.getppid(), 'load': 0}\n"
    )
    problem = get_problem(write_simulator(tmp_path, command=None, function="loaded.py:simulate", persistent=True))
    supervisor = psutil.Process(int(problem.evaluate([0.5, 0.5])[0]))
    supervisor.terminate()
    eventually(lambda: not is_running(supervisor.pid))
    assert (tmp_path / "released").exists()


def test_ctrl_c_leaves_a_call_its_folder_until_it_has_cleaned_up(tmp_path):
    problem = wrapped(tmp_path)

    def interrupt():
        eventually(lambda: words(tmp_path / "started"))
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        problem.evaluate([0.5, 0.5])
    assert words(tmp_path / "released") == ["seat"]


def test_time_in_suspension_does_not_count_against_the_timeout(tmp_path):
    problem = get_problem(
        write_simulator(tmp_path, "while not os.path.exists(os.path.join(here, 'go')): time.sleep(0.02)", timeout=3)
    )
    with ThreadPoolExecutor() as threads:
        result = threads.submit(problem.evaluate, [0.3, 0.6])
        [[*_, pid]] = eventually(lambda: calls(tmp_path))
        (supervisor := psutil.Process(pid).parent()).suspend()
        time.sleep(3.2)
        supervisor.resume()
        time.sleep(0.3)
        (tmp_path / "go").touch()
    assert result.result()[0] == 0
