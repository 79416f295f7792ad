"""Studies on SLURM, with stand-ins for its commands. test_real_slurm.py has the real ones."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.forked_workers import doomed_worker
from support.simulators import calls, eventually, write_simulator
from support.stand_in_slurm import DOWN, StandInSlurm

from optarena.dashboard.cli import main
from optarena.solvers import InputError, run_study, what_if
from optarena.solvers.evaluation.backends.slurm.commands import POLL_VARIABLE
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.pool import Pool, batch_jobs, blocked_reason
from optarena.solvers.execution.worker import work
from optarena.solvers.studies.study import build_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins read /proc")

STUDY = {"name": "s", "problems": ["bowl.toml"], "solvers": [{"id": "random", "options": {"q": 2}}], "seeds": 1}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Tests run their workers themselves, as new ones take seconds to start."""
    stand_in = StandInSlurm(tmp_path / "slurm")
    monkeypatch.setenv("PATH", f"{stand_in.install()}:{os.environ['PATH']}")
    monkeypatch.setenv(POLL_VARIABLE, "0.1")
    monkeypatch.setattr(Pool, "_fill", lambda pool, *_: None)
    monkeypatch.chdir(tmp_path)
    write_simulator(tmp_path, parallel=2)
    return stand_in


def submit(workspace, scheduler="slurm", scratch="shared", **keys):
    study = build_study(STUDY | {"budget": 4, "design": {"size": 2}} | keys, workspace.folder.parent)
    launch(study, Pool(workspace, 1, scheduler, scheduler and scratch), replace=True)


def add_time_limit(folder):
    with (folder / "bowl.toml").open("a") as file:
        file.write("[slurm]\ntime = 5\n")


def endings(workspace):
    with workspace.connect() as connection:
        return dict(connection.sql("SELECT ending, count(*) FROM stored.calls GROUP BY ALL").fetchall())


def outcome(workspace):
    run = workspace.table("s", "runs").iloc[0]
    return run["state"], run["evaluations"], run["failures"]


def with_two_jobs_queued(workspace, slurm):
    """Leave the study with two jobs that wait, and no worker."""
    slurm.set(hold=True)
    submit(workspace)
    with doomed_worker(workspace):
        eventually(lambda: batch_jobs(workspace, "s") == "SLURM jobs: 2 queued (Resources)")
    slurm.set(hold=False)


def test_a_study_and_its_what_if_give_what_they_give_locally(tmp_path, workspace, slurm, monkeypatch):
    monkeypatch.setattr(Pool, "_fill", lambda pool, *_: work(pool.workspace, "here"))
    study = STUDY | {"problems": ["bowl.toml", "g24"], "budget": 6}
    monkeypatch.setenv("HOME", str(tmp_path))
    there, here = run_study(study, workspace, scheduler="slurm"), run_study(study, tmp_path / "local")
    assert there[["run", "state", "best_f"]].equals(here[["run", "state", "best_f"]])
    assert len(slurm.jobs()) == 6
    what_if("s", {"limit": 0.9}, workspace, confirm=1, problems=["bowl"], scheduler="slurm", scratch="other")
    assert [job["log"].split("/")[-3] for job in map(slurm.job, slurm.jobs()[5:])] == ["optarena-scratch", "other"]
    assert not [*(tmp_path / "optarena-scratch").iterdir(), *(tmp_path / "other").iterdir()]


@pytest.mark.parametrize(("scheduler", "jobs"), [("slurm", 4), (None, 2)])
def test_jobs_are_collected_wherever_the_study_goes_on(tmp_path, workspace, slurm, scheduler, jobs):
    with_two_jobs_queued(workspace, slurm)
    add_time_limit(tmp_path)
    submit(workspace, scheduler, "another")
    slurm.start(1), slurm.start(2)
    work(workspace, "next")
    assert (outcome(workspace), endings(workspace), len(calls(tmp_path))) == (("done", 4, 0), {"ok": 4}, 4)
    later = [words for words in slurm.commands("sbatch") if "--test-only" not in words][2:]
    assert len(later) == jobs - 2
    assert all("--time=5" in words and f"{tmp_path}/another/" in words[-1] for words in later)


def test_a_live_worker_follows_a_new_launch_and_preemption_costs_nothing(tmp_path, workspace, slurm):
    slurm.set(hold=True)
    submit(workspace, max_calls=4)
    with ThreadPoolExecutor() as threads:
        worker = threads.submit(work, workspace, "first")
        eventually(lambda: len(slurm.jobs()) == 2)
        add_time_limit(tmp_path)
        submit(workspace, max_calls=4)
        slurm.set(hold=False)
        slurm.end(1, "PREEMPTED"), slurm.end(2, "NODE_FAIL")
        worker.result()
    assert (outcome(workspace), endings(workspace)) == (("done", 4, 0), {"ok": 4, "interrupted": 2})
    assert "--time=5" in slurm.commands("sbatch")[-1]


def test_without_sbatch_runs_wait_and_can_be_moved_here(tmp_path, workspace, slurm, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    submit(workspace, max_calls=4)
    with ThreadPoolExecutor() as threads:
        worker = threads.submit(work, workspace, "first")
        reason = eventually(lambda: blocked_reason(workspace, "s"))
        submit(workspace, None, max_calls=4)
        worker.result()
    assert "sbatch is not on the PATH" in reason
    assert (outcome(workspace), len(calls(tmp_path))) == (("done", 4, 0), 4)


def test_cancelling_reaches_the_jobs_of_a_live_worker(workspace, slurm):
    slurm.set(hold=True)
    submit(workspace)
    with ThreadPoolExecutor() as threads:
        threads.submit(work, workspace, "first")
        eventually(lambda: len(slurm.jobs()) == 2)
        main(["cancel", "s", "--workspace", str(workspace.folder)])
        assert slurm.jobs("CANCELLED") == [1, 2]
    assert not endings(workspace)  # they only waited, so they count against no limit


def test_a_job_whose_simulator_was_edited_while_it_waited_makes_no_call(tmp_path, workspace, slurm):
    slurm.set(hold=True)
    submit(workspace)
    with ThreadPoolExecutor() as threads:
        threads.submit(work, workspace, "first")
        eventually(lambda: len(slurm.jobs()) == 2)
        write_simulator(tmp_path, "# edited", parallel=2)
        for job in (1, 2):
            slurm.start(job)
    assert (outcome(workspace)[0], calls(tmp_path)) == ("failed", [])


def test_a_launch_without_slurm_says_that_the_table_has_no_effect(tmp_path, workspace, slurm, caplog):
    submit(workspace, scheduler=None)
    add_time_limit(tmp_path)
    submit(workspace)
    assert not caplog.text
    submit(workspace, scheduler=None)
    assert "the calls of bowl run on this machine" in caplog.text


def test_cancelling_without_a_worker_keeps_results_and_outlasts_the_controller(tmp_path, workspace, slurm, capsys):
    with_two_jobs_queued(workspace, slurm)
    slurm.start(1)
    eventually(lambda: slurm.jobs("COMPLETED"))
    cancel = ["cancel", "s", "--workspace", str(workspace.folder)]
    slurm.set(**DOWN)
    main(cancel)
    assert "1 SLURM job could not be cancelled yet" in capsys.readouterr().err
    slurm.set(**dict.fromkeys(DOWN))
    eventually(lambda: main(cancel) or slurm.jobs("CANCELLED") == [2])
    submit(workspace)
    work(workspace, "next")
    assert (outcome(workspace), len(calls(tmp_path))) == (("done", 4, 0), 4)
    assert not any((tmp_path / "shared").iterdir())


def test_an_unseen_scratch_folder_stops_the_run_at_no_cost(tmp_path, workspace, slurm):
    with_two_jobs_queued(workspace, slurm)
    for job in slurm.jobs():
        slurm.update(job, state="FAILED", reason="JobLaunchFailure", nodes="n17")
    work(workspace, "next")
    assert (outcome(workspace), endings(workspace)) == (("failed", 0, 0), {})
    assert f"scratch folder {tmp_path / 'shared'}" in workspace.table("s", "runs")["reason"][0]
    submit(workspace, scratch="seen")
    work(workspace, "next")
    assert outcome(workspace) == ("done", 4, 0)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"time": 5, "partition": "gpu"}, "partition: sbatch rejects this: invalid partition specified: gpu"),
        ({"output": "x"}, "output: --output cannot be set"),
    ],
)
def test_an_option_is_refused_before_any_call(tmp_path, workspace, slurm, table, words):
    write_simulator(tmp_path, slurm=table)
    with pytest.raises(InputError, match=f"{tmp_path / 'bowl.toml'}: slurm: {words}"):
        submit(workspace)
    assert workspace.studies().empty


def test_a_faulty_scratch_folder_or_interval_is_refused(workspace, slurm, monkeypatch):
    with pytest.raises(InputError, match="scratch: is the folder for batch jobs"):
        Pool(workspace, scratch="shared")
    with pytest.raises(InputError, match=r"scratch: .* cannot be made"):
        submit(workspace, scratch="model.py/calls")
    monkeypatch.setenv(POLL_VARIABLE, "often")
    with pytest.raises(InputError, match=POLL_VARIABLE):
        submit(workspace)
