"""`optarena run --scheduler slurm` on a real SLURM of one node. `.ci/extras slurm` runs these."""

import re
import signal
import subprocess
from collections import Counter
from contextlib import suppress

import psutil
import pytest
import tomli_w
from support.real_slurm import RealSlurm, is_isolated
from support.serving import OPTARENA
from support.simulators import calls, eventually, is_running, write_simulator

from optarena.solvers.evaluation.backends.slurm.commands import POLL_VARIABLE, require_accepted
from optarena.solvers.execution.pool import batch_jobs, blocked_reason

pytestmark = pytest.mark.skipif(not is_isolated(), reason="needs the SLURM of .ci/extras slurm")

# A call says that its job has begun, and waits while there is a file named hold. When it is asked to end, it prints
# wrong results and exits with 0.
CALL = """import signal
signal.signal(signal.SIGTERM, lambda *_: (print('{"height": -1, "load": 0}', flush=True), os._exit(0)))
assert not os.listdir()
open('stale', 'w')
held = os.path.exists(os.path.join(here, 'hold'))
mark = os.path.join(here, f"held-{os.environ['SLURM_JOB_ID']}")
if held: open(mark, 'w')
while held and os.path.exists(os.path.join(here, 'hold')): time.sleep(0.05)
time.sleep(0.5)
open(os.path.join(here, 'finished.log'), 'a').write(f'{x} {y}\\n')
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    slurm = RealSlurm(tmp_path_factory.mktemp("slurm"))
    yield slurm
    slurm.close()


class Study:
    def __init__(self, folder, workspace):
        self.folder, self.workspace, self.process = folder, workspace, None
        self.scratch = folder / "scratch 'of' 100%j $HOME"

    def write(self, budget, extra=CALL, asynchronous=False, **keys):
        write_simulator(self.folder, extra, **keys)
        study = {"name": "s", "problems": ["bowl.toml"], "solvers": [{"id": "random", "options": {"q": 4}}]}
        rules = {"seeds": 1, "budget": budget, "asynchronous": asynchronous}
        (self.folder / "s.toml").write_text(tomli_w.dumps(study | rules))

    def start(self):
        flags = ["--workspace", self.workspace.folder, "--scheduler", "slurm", "--scratch", self.scratch]
        command = [*OPTARENA, "run", self.folder / "s.toml", *flags]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)

    def end(self):
        """Wait for the command, and give its exit code and what it said."""
        said = self.process.communicate(timeout=300)[1]
        return self.process.returncode, said

    def hold(self, count):
        """Hold new calls, and give the jobs of the first `count`."""
        (self.folder / "hold").touch()
        eventually(lambda: len(list(self.folder.glob("held-*"))) >= count)
        return sorted(file.name.removeprefix("held-") for file in self.folder.glob("held-*"))

    def release(self):
        (self.folder / "hold").unlink()

    def kill_workers(self):
        workers = psutil.Process(self.process.pid).children()
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        return len(workers)

    @property
    def finished(self):
        """Count how often the simulator has run to its end at each design."""
        log = self.folder / "finished.log"
        return Counter(log.read_text().splitlines() if log.exists() else [])

    def stored(self, column):
        with self.workspace.connect() as connection:
            return Counter(value for (value,) in connection.sql(f"SELECT {column} FROM stored.calls").fetchall())

    def require_whole(self, budget):
        """Require that every design was simulated to its end once, and has its right value."""
        code, said = self.end()
        assert code == 0, said
        rows = self.workspace.table("s", "evaluations")
        assert self.finished == {f"{x} {y}": 1 for x, y in rows["x"]}
        assert list(rows["f"]) == pytest.approx([(x - 0.3) ** 2 + (y - 0.6) ** 2 for x, y in rows["x"]])
        assert (len(rows), self.stored("ending")["ok"]) == (budget, budget)
        eventually(lambda: not any(self.scratch.iterdir()))


@pytest.fixture
def study(cluster, tmp_path, workspace, monkeypatch):
    monkeypatch.setenv(POLL_VARIABLE, "2")
    for name, value in {"SQUEUE_STATES": "PD", "SQUEUE_FORMAT": "%u", "SBATCH_WAIT": "1", "SCANCEL_STATE": "S"}.items():
        monkeypatch.setenv(name, value)
    yield (study := Study(tmp_path, workspace))
    if study.process.poll() is None:
        study.process.send_signal(signal.SIGINT)
        study.end()
    cluster.run("scontrol", "update", "nodename=localhost", "state=resume")
    cluster.cancel_all()


def test_forty_evaluations_outlast_a_kill_a_scancel_a_requeue_and_a_restart(cluster, study):
    study.write(40, asynchronous=True)
    study.start()
    eventually(lambda: study.finished.total() >= 8)
    cancelled, requeued, *_ = study.hold(2)
    assert study.kill_workers()
    cluster.run("scancel", cancelled)
    cluster.run("scontrol", "requeue", requeued)
    eventually(lambda: "queued (BeginTime)" in (batch_jobs(study.workspace, "s") or ""))
    study.release()
    eventually(lambda: study.finished.total() >= 20)
    for file in study.folder.glob("held-*"):
        file.unlink()
    study.hold(1)
    cluster.stop_controller()
    eventually(lambda: blocked_reason(study.workspace, "s"))
    study.release()
    eventually(lambda: "not yet submitted" in (batch_jobs(study.workspace, "s") or ""))
    cluster.start_controller()
    study.require_whole(40)
    assert study.stored("ending") == {"ok": 40, "lost": 1}
    assert f"SLURM job {cancelled} was cancelled from outside, as by scancel." in study.stored("error")
    assert len(calls(study.folder)) == 42


def test_a_submission_that_times_out_is_not_repeated(cluster, study):
    study.write(2, parallel=1)
    before = set(cluster.jobs("all"))
    study.start()
    study.hold(1)
    with cluster.frozen_controller():
        study.release()
        eventually(lambda: re.search("sbatch says.*Socket timed out", blocked_reason(study.workspace, "s") or ""))
    study.require_whole(2)
    assert len(set(cluster.jobs("all")) - before) == 2


def test_preemption_and_a_lost_node_cost_nothing(cluster, study):
    study.write(2, parallel=1, slurm={"no-requeue": True, "cpus-per-task": 8})
    study.start()
    study.hold(1)
    cluster.run("sbatch", "--partition=urgent", "--cpus-per-task=8", "--output=/dev/null", "--wrap=true")
    study.hold(2)
    cluster.run("scontrol", "update", "nodename=localhost", "state=down", "reason=test")
    eventually(lambda: "queued (" in (batch_jobs(study.workspace, "s") or ""))
    require_accepted({"cpus-per-task": "--cpus-per-task=8"})  # a launch may wait for the node, too
    study.release()
    cluster.run("scontrol", "update", "nodename=localhost", "state=resume")
    study.require_whole(2)
    errors = {re.sub(r"\d+", "N", error) for error in study.stored("error") if error}
    assert errors == {"SLURM job N was pre-empted.", "SLURM job N lost its node."}
    assert study.stored("ending") == {"ok": 2, "interrupted": 2}


def test_a_job_at_its_time_limit_fails_with_that_reason(cluster, study):
    study.write(2, parallel=1, slurm={"time": "10:00"})
    study.start()
    [job] = study.hold(1)
    cluster.run("scontrol", "update", f"jobid={job}", "endtime=now+2")  # a limit counts in whole minutes
    eventually(lambda: job not in cluster.jobs(), 120)
    study.release()
    assert study.end()[0] == 0
    assert study.stored("ending") == {"ok": 1, "timeout": 1}
    assert "reached its time limit" in study.workspace.table("s", "evaluations")["error"][0]


def test_a_job_at_its_memory_limit_fails_with_that_reason(study):
    greedy = "if len(open(os.path.join(here, 'calls.log')).readlines()) == 1: data = b'1' * 2**28; time.sleep(100)"
    study.write(2, greedy, parallel=1, slurm={"mem": "100M"})
    study.start()
    assert study.end()[0] == 0
    assert study.stored("ending") == {"ok": 1, "failed": 1}
    assert "reached its memory limit" in study.workspace.table("s", "evaluations")["error"][0]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("partition", "gpu", "invalid partition specified: gpu"),
        ("colour", "red", "unrecognized option"),
        ("time", "soon", "Invalid --time specification"),
        ("cpus-per-task", 99, "node configuration is not available"),
    ],
)
def test_an_option_that_sbatch_rejects_is_refused(study, name, value, words):
    study.write(4, slurm={"nodes": 1, name: value, "requeue": True})
    study.start()
    code, said = study.end()
    assert (code, calls(study.folder)) == (2, [])
    assert re.search(f"{study.folder / 'bowl.toml'}: slurm: {name}: sbatch rejects this: .*{words}", said)


@pytest.mark.parametrize("by", ["Ctrl-C", "the command, with no worker alive"])
def test_cancelling_cancels_running_and_queued_jobs(cluster, study, by):
    study.write(4, slurm={"cpus-per-task": 4})
    study.start()
    study.hold(2)
    eventually(lambda: re.match(r"SLURM jobs: 2 running, 2 queued \(", batch_jobs(study.workspace, "s") or ""))
    if by == "Ctrl-C":
        study.process.send_signal(signal.SIGINT)
    else:
        study.process.send_signal(signal.SIGSTOP)  # or it would start another worker
        study.kill_workers()
        study.process.kill()
        subprocess.run([*OPTARENA, "cancel", "s", "--workspace", study.workspace.folder], check=True)
    study.end()
    eventually(lambda: not cluster.jobs() and not any(study.scratch.iterdir()))
    eventually(lambda: study.stored("ending")["cancelled"] >= 2)
    assert set(study.stored("ending")) == {"cancelled"}
    assert not any(is_running(pid) for *_, pid in calls(study.folder))


def test_a_scratch_folder_that_the_node_cannot_see_is_named(cluster, study):
    study.write(4)
    study.scratch, seen = cluster.hidden, study.scratch
    study.start()
    code, said = study.end()
    assert (code, study.stored("ending")) == (1, {})
    assert f"the nodes can see and write to the scratch folder {cluster.hidden}" in said
    study.scratch = seen.with_name("back\\slash %j")
    study.start()
    study.require_whole(4)


def test_a_simulator_that_the_node_cannot_see_is_named(cluster, study):
    study.folder = cluster.hidden
    study.write(4)
    study.start()
    code, said = study.end()
    assert (code, study.stored("ending")) == (1, {})
    assert f"A node of the cluster cannot see {cluster.hidden / 'model.py'}" in said
