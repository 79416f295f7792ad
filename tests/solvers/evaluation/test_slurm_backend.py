"""The SLURM back end, call by call, on stand-ins for its commands. test_real_slurm.py has the real ones."""

import datetime
import os
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from support.simulators import calls, eventually, is_running, write_simulator
from support.stand_in_slurm import DOWN, TIMED_OUT, StandInSlurm

from optarena.solvers import InputError
from optarena.solvers.evaluation.backends.slurm import backend as backend_module
from optarena.solvers.evaluation.backends.slurm.backend import Placement, SlurmBackend
from optarena.solvers.evaluation.backends.slurm.commands import POLL_VARIABLE, Slurm, require_accepted
from optarena.solvers.evaluation.backends.slurm.notes import describe, notes_of, obstacle
from optarena.solvers.problems.files import read_problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.simulator.slurm_options import sbatch_options
from optarena.solvers.utils.processes import worker_environment
from optarena.store.db.call_files import CallFiles
from optarena.store.db.calls import Call, Ending

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins read /proc")

RIGHT = {"height": pytest.approx(0.05), "load": 1.0}  # at (0.5, 0.5)
HOLD = "while not os.path.exists(os.path.join(here, 'go')): time.sleep(0.01)"
# As a wrapper does that saves what it has when it is asked to end.
TRAP = f"""import signal
signal.signal(signal.SIGTERM, lambda *_: (print(json.dumps(outputs), flush=True), os._exit(0)))
open(os.path.join(here, 'trapping'), 'w')
{HOLD}"""
# Put together from the texts in libslurm, as a limit needs an accounting database.
LIMIT = """sbatch: error: QOSMaxSubmitJobPerUserLimit
sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size \
and/or time limits)"""


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    stand_in = StandInSlurm(tmp_path / "slurm")
    monkeypatch.setenv("PATH", f"{stand_in.install()}:{os.environ['PATH']}")
    monkeypatch.setenv(POLL_VARIABLE, "0.05")
    yield stand_in
    for job in stand_in.jobs("RUNNING"):
        stand_in.end(job, "CANCELLED")


class Job:
    """One call. Each use of `backend` is that of a new worker."""

    def __init__(self, folder, extra="", scratch="shared", options=(), **keys):
        self.folder, self.files, self.scratch = folder, CallFiles(folder / "workspace"), folder / scratch
        self.model, self.call = (
            simulated(read_problem(write_simulator(folder, extra, **keys))),
            Call(started=time.time()),
        )
        self.placement = Placement(self.scratch, options)

    @property
    def backend(self):
        return SlurmBackend(self.model.program, self.files, lambda: self.placement)

    @property
    def remote(self):
        return Path(notes_of(self.files)[0].folder)

    def start(self):
        self.backend.start(self.call, self.model.request(np.array([0.5, 0.5])))
        return self

    def result(self):
        backend = self.backend
        return eventually(lambda: backend.poll(self.call), 20).call

    def waits(self, slurm, command="squeue"):
        """Poll for longer than it takes to give a job up, and tell whether the call is still under way."""
        backend, enough = self.backend, len(slurm.commands(command)) + 4
        return eventually(lambda: backend.poll(self.call) or len(slurm.commands(command)) >= enough) is True


def test_a_call_runs_in_its_job_as_it_would_here(tmp_path, slurm, monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS")
    for name, value in {"LICENCE": "27000@server", "SBATCH_ARRAY_INX": "1-9", "SBATCH_ACCOUNT": "wings"}.items():
        monkeypatch.setenv(name, value)
    for name, value in worker_environment().items():
        monkeypatch.setenv(name, value)
    dump = "json.dump(dict(os.environ), open('env.json', 'w'))"
    scratch = """a b'c"$(touch x)%j\n#SBATCH -n 9"""
    job = Job(tmp_path, dump, scratch, ["--comment=$(touch x); y"], keep=["*.json"], env={"MESH": "fine"}).start()
    backend = job.backend
    call, files = eventually(lambda: backend.poll(job.call))
    assert (call.ending, call.outputs) == (Ending.OK, RIGHT)
    seen = files["env.json"].read_text()
    assert all(text in seen for text in ('"LICENCE": "27000@server"', '"MESH": "fine"', '"SBATCH_ACCOUNT": "wings"'))
    assert "MKL_NUM_THREADS" not in seen and "SBATCH_ARRAY_INX" not in seen
    assert "--comment=$(touch x); y" in slurm.commands("sbatch")[0]
    backend.cancel(job.call)
    assert not [*job.scratch.iterdir(), *job.files.scratch.iterdir(), *slurm.commands("scancel")]


def test_a_persistent_function_is_called_like_any_other(tmp_path, slurm):
    (tmp_path / "f.py").write_text("def f(inputs): return {'height': 0.05, 'load': inputs['x'] + inputs['y']}")
    assert Job(tmp_path, command=None, function="f.py:f", persistent=True).start().result().outputs == RIGHT


def test_steps_read_their_standard_input_in_the_job(tmp_path, slurm):
    (tmp_path / "deck.tmpl").write_text('{"x": {{ x }}, "y": {{ y }}}')
    steps = [{"command": ["cp", "deck", "mesh"]}, {"command": ["python", "model.py"], "stdin": "mesh"}]
    assert Job(tmp_path, command=None, steps=steps, templates=["deck.tmpl"]).start().result().outputs == RIGHT


def test_a_file_that_is_edited_while_the_job_waits_is_noticed(tmp_path, slurm):
    slurm.set(hold=True)
    job = Job(tmp_path).start()
    write_simulator(tmp_path, "outputs['load'] = 0")
    slurm.start(1)
    assert job.result().ending is Ending.CHANGED


def test_time_in_the_queue_does_not_count_against_the_timeout(tmp_path, slurm):
    slurm.set(hold=True)
    job = Job(tmp_path, HOLD, timeout=0.2).start()
    assert job.waits(slurm)
    assert describe(notes_of(job.files)) == "SLURM jobs: 1 queued (Resources)"
    began = time.time()
    slurm.start(1)
    call = job.result()
    assert (call.ending, call.error) == (Ending.TIMEOUT, "The simulator timed out after 0.2 s.")
    assert call.started >= began


@pytest.mark.parametrize("forgotten", [False, True])
@pytest.mark.parametrize(
    ("state", "ending", "words"),
    [
        ("CANCELLED", Ending.LOST, "SLURM job 1 was cancelled from outside"),
        ("TIMEOUT", Ending.TIMEOUT, "reached its time limit"),
        ("PREEMPTED", Ending.INTERRUPTED, "was pre-empted"),
        ("NODE_FAIL", Ending.INTERRUPTED, "lost its node"),
    ],
)
def test_a_job_that_is_cut_short_gives_its_reason_and_no_outputs(tmp_path, slurm, state, ending, words, forgotten):
    job = Job(tmp_path, TRAP).start()
    eventually((tmp_path / "trapping").exists)
    slurm.end(1, state)
    slurm.update(1, forgotten=forgotten)
    call = job.result()
    assert (call.ending, call.outputs) == (ending, {})
    assert words in call.error


def test_partial_results_do_not_pass_when_the_program_is_signalled_first(tmp_path, slurm):
    job = Job(tmp_path, TRAP).start()
    eventually((tmp_path / "trapping").exists)
    slurm.end(1, "TIMEOUT", head_start=0.5)
    assert (job.result().ending, job.result().outputs) == (Ending.TIMEOUT, {})


def test_a_program_that_is_killed_for_its_memory_fails_with_that_reason(tmp_path, slurm):
    job = Job(tmp_path, "os.kill(os.getpid(), 9)").start()
    eventually(lambda: slurm.jobs("COMPLETED"))
    assert "signal 9" in job.result().error
    slurm.update(1, state="OUT_OF_MEMORY")
    time.sleep(0.06)
    assert (job.result().ending, "memory limit" in job.result().error) == (Ending.FAILED, True)


def test_a_requeued_job_starts_afresh_and_is_not_collected_half_way(tmp_path, slurm):
    job = Job(tmp_path, f"assert not os.listdir(); open('stale', 'w')\n{TRAP}").start()
    eventually((tmp_path / "trapping").exists)
    slurm.end(1, "PENDING")
    assert job.waits(slurm)
    assert describe(notes_of(job.files)) == "SLURM jobs: 1 queued (BeginTime)"
    (tmp_path / "go").touch()
    slurm.start(1)
    assert (job.result().outputs, len(calls(tmp_path)), slurm.jobs()) == (RIGHT, 2, [1])


def test_a_job_that_is_requeued_after_its_call_does_not_repeat_it(tmp_path, slurm):
    job = Job(tmp_path).start()
    eventually(lambda: slurm.jobs("COMPLETED"))
    slurm.end(1, "PENDING")
    slurm.start(1)
    eventually(lambda: slurm.jobs("COMPLETED"))
    slurm.end(1, "PENDING")
    assert (job.result().outputs, len(calls(tmp_path))) == (RIGHT, 1)
    job.backend.cancel(job.call)
    assert slurm.jobs("CANCELLED") == [1]


def test_a_result_that_shows_late_is_waited_for(tmp_path, slurm, monkeypatch):
    monkeypatch.setenv(POLL_VARIABLE, "30")
    job = Job(tmp_path).start()
    eventually(lambda: slurm.jobs("COMPLETED"))
    for file in (job.remote / "done.json", job.remote / "attempt-0" / "exit.json"):
        file.rename(tmp_path / "hidden")
        assert job.backend.poll(job.call) is None
        (tmp_path / "hidden").rename(file)
    assert job.result().outputs == RIGHT


def test_a_failing_squeue_makes_no_job_look_lost(tmp_path, slurm, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    job = Job(tmp_path, HOLD).start()
    assert job.waits(slurm)
    assert (describe(notes_of(job.files)), obstacle(notes_of(job.files))) == ("SLURM jobs: 1 running", None)
    slurm.set(**DOWN)
    assert job.waits(slurm)
    assert "Unable to contact slurm controller" in obstacle(notes_of(job.files))
    (tmp_path / "go").touch()
    assert job.result().outputs == RIGHT


def test_squeue_runs_once_for_all_calls_and_workers(tmp_path, slurm, monkeypatch):
    monkeypatch.delenv(POLL_VARIABLE)
    slurm.set(hold=True)
    jobs = [Job(tmp_path).start() for _ in range(3)]
    assert not any(job.backend.poll(job.call) for job in jobs * 3)
    assert len(slurm.commands("squeue")) == 1


@pytest.mark.parametrize("words", [DOWN["sbatch"], LIMIT, TIMED_OUT])
def test_a_job_that_sbatch_cannot_take_is_submitted_later(tmp_path, slurm, words):
    slurm.set(sbatch=words)
    job = Job(tmp_path).start()
    assert job.backend.poll(job.call) is None
    assert words.splitlines()[0].removeprefix("sbatch: error: ") in obstacle(notes_of(job.files))
    require_accepted({"time": "--time=5"})
    slurm.set(sbatch=None)
    assert (job.result().outputs, slurm.jobs()) == (RIGHT, [1])


def test_a_job_whose_submission_timed_out_is_not_submitted_again(tmp_path, slurm):
    slurm.set(sbatch=TIMED_OUT, after=True, hold=True)
    job = Job(tmp_path).start()
    slurm.set(sbatch=None)
    assert job.waits(slurm)
    slurm.start(1)
    assert (job.result().outputs, slurm.jobs()) == (RIGHT, [1])


class Killed(BaseException):
    pass


@pytest.mark.parametrize("forgotten", [False, True])
def test_a_job_is_found_when_its_worker_died_before_noting_it(tmp_path, slurm, monkeypatch, forgotten):
    submit = Slurm.submit

    def submit_and_die(*arguments):
        submit(*arguments)
        raise Killed

    job = Job(tmp_path, HOLD)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Slurm, "submit", submit_and_die)
        patch.setattr(backend_module, "remove_job", lambda *_: None)  # the dead do not tidy up
        job.start()
    assert forgotten or job.waits(slurm)
    (tmp_path / "go").touch()
    eventually(lambda: slurm.jobs("COMPLETED"))
    slurm.update(1, forgotten=forgotten)
    assert (job.result().outputs, slurm.jobs()) == (RIGHT, [1])


def test_an_sbatch_that_has_outlived_its_worker_is_waited_for(tmp_path, slurm):
    slurm.set(sbatch=TIMED_OUT)
    job = Job(tmp_path).start()
    slurm.set(sbatch=None)
    with subprocess.Popen(["sh", "-c", "read line", *slurm.commands("sbatch")[0]], stdin=subprocess.PIPE):
        assert job.waits(slurm) and not slurm.jobs()
    assert job.result().outputs == RIGHT


def test_a_scratch_folder_that_the_node_cannot_see_is_named(tmp_path, slurm):
    slurm.set(hold=True)
    job = Job(tmp_path).start()
    slurm.update(1, state="FAILED", reason="JobLaunchFailure", nodes="n17")
    with pytest.raises(InputError, match=f"ended on n17 .* scratch folder {job.scratch}"):
        job.result()


def test_files_that_the_node_cannot_see_are_named(tmp_path, slurm):
    slurm.set(hold=True)
    first, second = Job(tmp_path).start(), Job(tmp_path).start()
    script = slurm.job(1)["script"]
    slurm.update(1, script=[script[0], "/elsewhere/python", *script[2:]])
    (tmp_path / "model.py").unlink()
    for number, job, file in ((1, first, "/elsewhere/python"), (2, second, tmp_path / "model.py")):
        slurm.start(number)
        with pytest.raises(InputError, match=f"cannot see {file}"):
            job.result()


@pytest.mark.parametrize("scancel", [None, DOWN["scancel"]])
def test_a_cancelled_call_can_use_its_folder_to_clean_up(tmp_path, slurm, scancel):
    release = "(time.sleep(0.2), open('note', 'w'), open(os.path.join(here, 'released'), 'w'), os._exit(0))"
    job = Job(tmp_path, TRAP.replace("(print(json.dumps(outputs), flush=True), os._exit(0))", release)).start()
    eventually((tmp_path / "trapping").exists)
    slurm.set(scancel=scancel)
    job.backend.cancel(job.call)
    eventually(lambda: not any(job.scratch.iterdir()))
    assert (tmp_path / "released").exists() and not is_running(calls(tmp_path)[0][2])


@pytest.mark.parametrize(("nodes", "expectation"), [("idle", pytest.raises(InputError)), ("drained", nullcontext())])
def test_options_are_not_blamed_for_nodes_that_are_out_of_service(slurm, nodes, expectation):
    slurm.set(sbatch="allocation failure: Requested node configuration is not available")
    (slurm.folder / "sinfo").write_text(f"#!/bin/sh\necho {nodes}\n")
    (slurm.folder / "sinfo").chmod(0o755)
    with expectation:
        require_accepted({"cpus-per-task": "--cpus-per-task=8"})


def test_options_become_arguments():
    table = {"time": "2:00:00", "cpus-per-task": 16, "mem": 4e3, "exclusive": True, "hold": False, "wait-all-nodes": 1}
    expected = ["--time=2:00:00", "--cpus-per-task=16", "--mem=4000", "--exclusive", "--wait-all-nodes=1"]
    assert list(sbatch_options({"slurm": table}).values()) == expected


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        *(
            (name, "x", "cannot be set")
            for name in ("output", "out", "chd", "array", "wrap", "job", "export", "signal")
        ),
        ("wait", True, "--wait cannot be set"),
        *((name, 1, "long name") for name in ("J", "c", "--time", "cpus_per_task", "time=1", "")),
        *(("time", value, "must be one line") for value in ("", "1\n#SBATCH -n 9", "\0", [1], datetime.time(2))),
    ],
)
def test_faulty_options_are_refused_with_their_place(name, value, words):
    with pytest.raises(InputError, match=words) as caught:
        sbatch_options({"slurm": {name: value}})
    assert caught.value.path == ("slurm", name)
