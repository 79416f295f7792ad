"""How a batch job's call has ended, from its folder and from what SLURM says of the job."""

import re
from dataclasses import replace
from pathlib import Path

from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.call_folder import finished_call
from optarena.solvers.evaluation.backends.slurm import job
from optarena.solvers.evaluation.backends.slurm.commands import ListedJob
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.utils.validation import InputError
from optarena.store.db.calls import Call, Ending
from optarena.store.db.files import read_json

_LOG_LENGTH = 2000
_ENDINGS = {
    "OUT_OF_MEMORY": (Ending.FAILED, "reached its memory limit. Raise `mem` under [slurm]."),
    "TIMEOUT": (Ending.TIMEOUT, "reached its time limit. Raise `time` under [slurm]."),
    "DEADLINE": (Ending.TIMEOUT, "could not meet its `deadline`."),
    "PREEMPTED": (Ending.INTERRUPTED, "was pre-empted."),
    "NODE_FAIL": (Ending.INTERRUPTED, "lost its node."),
    "BOOT_FAIL": (Ending.INTERRUPTED, "lost its node."),
    "CANCELLED": (Ending.LOST, "was cancelled from outside, as by scancel."),
}
# The log outlasts squeue's memory of a job. The first pattern that matches gives the state.
_NOTICES = {
    "OUT_OF_MEMORY": re.compile(r"oom[-_]kill event|exceeded (\w+ )?memory limit", re.IGNORECASE),
    "TIMEOUT": re.compile("DUE TO TIME LIMIT"),
    "PREEMPTED": re.compile("DUE TO PREEMPTION"),
    "NODE_FAIL": re.compile("DUE TO NODE FAILURE"),
    "CANCELLED": re.compile(r"\*\*\* JOB .* CANCELLED AT"),
}


def done_attempt(folder: Path) -> int | None:
    """Give the number of the attempt that ran to its own end, if one has."""
    number: int | None = read_json(folder / job.DONE)
    return number


def has_begun(folder: Path) -> bool:
    return bool(_attempts(folder))


def is_at_work(folder: Path, restarts: int) -> bool:
    """Tell whether the latest attempt has begun and not ended, given how often the job is known to have restarted."""
    number = max([restarts, *_attempts(folder)])
    attempt = job.attempt_folder(folder, number)
    return attempt.exists() and not (attempt / job.STOPPED).exists() and done_attempt(folder) is None


def is_conclusive(folder: Path, listed: ListedJob | None) -> bool:
    """Tell whether a job that has ended surely has no result, which a shared file system could yet show."""
    if listed is None or listed.state == "COMPLETED":
        return False
    never_ran = (not listed.nodes and not listed.restarts) or listed.reason == "JobLaunchFailure"
    return never_ran or (job.attempt_folder(folder, listed.restarts) / job.STOPPED).exists()


def require_seen(folder: Path) -> None:
    """Raise InputError if the job has found that its node cannot see a file that it needs."""
    if (folder / job.UNSEEN).exists() and (file := (folder / job.UNSEEN).read_text("utf-8", "replace")):
        raise InputError(
            f"A node of the cluster cannot see {file}. OptArena, its Python and the simulator's files must be at the "
            "same paths on the nodes. Move them to a shared disk, and run the study again."
        )


def with_memory_limit(finished: Finished, folder: Path, job_id: str | None, listed: ListedJob | None) -> Finished:
    """Name the memory limit as the cause of a failed call, if it was. It kills the program, and not the whole job."""
    if finished.call.ending is Ending.FAILED and _state(folder, listed) == "OUT_OF_MEMORY":
        error = f"{_subject(job_id)} {_ENDINGS['OUT_OF_MEMORY'][1]}"
        return Finished(replace(finished.call, outputs={}, error=error), finished.files)
    return finished


def cut_short(simulator: Simulator, folder: Path, call: Call, job_id: str | None, listed: ListedJob | None) -> Finished:
    """End the call of a job that has left no result. Raises InputError where the job could not even begin it."""
    state, attempts, log = _state(folder, listed), _attempts(folder), job.last_log(folder)[-_LOG_LENGTH:]
    remedy = f"Check that the nodes can see and write to the scratch folder {folder.parent}, or name another --scratch."
    if state in _ENDINGS:
        ending, words = _ENDINGS[state]
    elif attempts:
        ending, words = Ending.LOST, f"ended as {state} with no result." if state else "vanished with no result."
    elif log:
        raise InputError(f"{_subject(job_id)} could not start OptArena's Python on its node. It said:\n{log}")
    elif listed:
        raise InputError(f"{_subject(job_id)} ended on {listed.nodes} without writing to its folder. {remedy}")
    else:
        ending, words = Ending.LOST, f"left the queue without a trace, perhaps by scancel. {remedy}"
    partial = finished_call(simulator, job.attempt_folder(folder, max(attempts, default=0)), call)
    call, files = partial or Finished(call, {})
    error, log = f"{_subject(job_id)} {words}", f"{call.log}\n{log}".strip()
    return Finished(replace(call, ending=ending, outputs={}, error=error, log=log), files)


def _state(folder: Path, listed: ListedJob | None) -> str | None:
    """A job that is killed for its memory may be listed as merely cancelled or failed."""
    log = job.last_log(folder)
    noticed = next((state for state, pattern in _NOTICES.items() if pattern.search(log)), None)
    return listed.state if listed and noticed != "OUT_OF_MEMORY" else noticed


def _attempts(folder: Path) -> list[int]:
    return [int(number) for path in folder.glob("attempt-*") if (number := path.name.partition("-")[2]).isdigit()]


def _subject(job_id: str | None) -> str:
    return f"SLURM job {job_id}" if job_id else "The SLURM job"
