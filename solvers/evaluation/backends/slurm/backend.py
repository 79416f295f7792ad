"""The back end that makes each call a batch job."""

import errno
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.call_folder import exited_cleanly, finished_call, prepare_call
from optarena.solvers.evaluation.backends.slurm import endings, job
from optarena.solvers.evaluation.backends.slurm.commands import (
    ListedJob,
    UnavailableError,
    is_being_submitted,
    job_name,
    poll_seconds,
)
from optarena.solvers.evaluation.backends.slurm.notes import JobNote, Stage, read_note, write_note
from optarena.solvers.evaluation.backends.slurm.removal import remove_job, slurm_of
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.call_files import CallFiles
from optarena.store.db.calls import Call, Ending
from optarena.store.db.files import write_json

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0  # between two looks into a job's folder
_PAUSE_SHARE = 0.02  # of the call's age


class Placement(NamedTuple):
    """Where a run's jobs have their folders, and their options of sbatch."""

    scratch: Path
    options: Collection[str]


@dataclass
class _Watch:
    next_look: float = 0.0
    failed_since: float | None = None  # when its program was first seen to have failed
    gone_since: float | None = None  # when squeue first showed that the job has ended, or does not exist


class SlurmBackend:
    """`placement` is asked at each submission. It gives None for a run that has been moved off the cluster."""

    def __init__(self, simulator: Simulator, files: CallFiles, placement: Callable[[], Placement | None]) -> None:
        self._simulator, self._files, self._placement = simulator, files, placement
        self._slurm = slurm_of(files)
        self._watches: dict[str, _Watch] = {}

    def start(self, call: Call, request: Request) -> None:
        """A job that SLURM cannot take at present is submitted later, by `poll`."""
        placement, home = self._placement(), self._files.scratch / call.id
        if placement is None:  # the run goes back to the queue, for a worker of its new launch
            raise Stop(StopReason.CANCELLED)
        note = JobNote(str(placement.scratch / job_name(call.id)), call.lineage)
        try:
            home.mkdir(parents=True, exist_ok=True)
            write_note(home, note)
            self._prepare(request, Path(note.folder))
            self._submit(call, note, placement)
        except BaseException:
            self.cancel(call)
            raise

    def poll(self, call: Call) -> Finished | None:
        watch = self._watches.setdefault(call.id, _Watch())
        if time.monotonic() < watch.next_look:
            return None
        pause = _PAUSE_SHARE * (time.time() - (call.started or 0.0))
        watch.next_look = time.monotonic() + min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        if not (note := read_note(self._files.scratch / call.id)):
            return Finished(replace(call, ending=Ending.LOST, error="The note of its SLURM job is damaged."), {})
        try:
            return self._submit_again(call, note) if note.stage is Stage.UNSENT else self._look(call, note, watch)
        except InputError:
            self.cancel(call)
            raise
        except OSError as error:  # a shared file system that fails has lost nothing yet
            self._update(call, note, replace(note, trouble=f"a job's folder cannot be read: {error}"))
            return None

    def cancel(self, call: Call) -> bool:
        self._watches.pop(call.id, None)
        return remove_job(self._slurm, self._files.scratch / call.id)

    def _prepare(self, request: Request, folder: Path) -> None:
        simulator = self._simulator
        try:
            order = prepare_call(replace(simulator, persistent=False), request, folder / job.PREPARED, None)
            files = [str(file) for file in simulator.files() if file.exists()]
            write_json(folder / job.ORDER, order | {"env": dict(simulator.env), "files": files})
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):  # the evaluator waits for space
                raise
            raise InputError(f"A call's folder cannot be made in the scratch folder {folder.parent}: {error}") from None

    def _submit(self, call: Call, note: JobNote, placement: Placement) -> None:
        write_note(self._files.scratch / call.id, unsure := replace(note, stage=Stage.UNSURE, since=time.time()))
        try:
            job_id = self._slurm.submit(call.id, Path(note.folder), placement.options)
            note = replace(note, stage=Stage.QUEUED, job=job_id, reason=None)
        except UnavailableError as error:
            note = replace(note, stage=Stage.UNSURE if error.may_have_worked else Stage.UNSENT, reason=str(error))
        except InputError as error:
            self._update(call, unsure, note)
            raise InputError(f"{error.message}. Change [slurm] in the problem file, and run the study again.") from None
        self._update(call, unsure, replace(note, since=time.time()))

    def _submit_again(self, call: Call, note: JobNote) -> Finished | None:
        folder, placement = Path(note.folder), self._placement()
        if placement and placement.scratch == folder.parent and (folder / job.ORDER).exists():
            self._submit(call, note, placement)
            return None
        return Finished(replace(call, ending=Ending.INTERRUPTED, error="It was never submitted to SLURM."), {})

    def _look(self, call: Call, note: JobNote, watch: _Watch) -> Finished | None:
        """The listing is read before the folder, so a job that it shows as ended has written all that it will."""
        folder, listing = Path(note.folder), self._slurm.listing()
        is_current = not listing.error and listing.asked > note.since
        listed = listing.jobs.get(call.id) if is_current else None
        is_gone = is_current and (not listed or listed.has_ended)
        job_id = listed.id if listed else note.job
        endings.require_seen(folder)
        finished = self._result(call, folder, job_id, listed, watch)
        if not finished and is_gone and self._is_certain(call, note, listed, listing.asked, watch):
            if note.stage is Stage.UNSURE and not listed and not (folder / job.LOG).exists():
                watch.gone_since = None
                self._update(call, note, replace(note, stage=Stage.UNSENT))
                return None
            finished = endings.cut_short(self._simulator, folder, call, job_id, listed)
        if listed and not listed.has_ended:
            watch.gone_since = None
        if not finished:
            self._update(call, note, replace(_as_seen(note, listed), job=job_id, trouble=listing.error))
        elif not (listed and not listed.has_ended and listed.restarts > (endings.done_attempt(folder) or 0)):
            self._update(call, note, replace(note, stage=Stage.OVER, since=0.0))  # else it is in the queue again
        return finished

    def _result(
        self, call: Call, folder: Path, job_id: str | None, listed: ListedJob | None, watch: _Watch
    ) -> Finished | None:
        """Read the result of a call that ran to its own end."""
        if (number := endings.done_attempt(folder)) is None:
            return None
        attempt = job.attempt_folder(folder, number)
        if not exited_cleanly(attempt) and not (listed and listed.has_ended):
            # SLURM tells of a kill for lack of memory only when the job has ended.
            watch.failed_since = watch.failed_since or time.monotonic()
            if time.monotonic() < watch.failed_since + poll_seconds() / 10:
                return None
        finished = finished_call(self._simulator, attempt, call)
        return finished and endings.with_memory_limit(finished, folder, job_id, listed)

    def _is_certain(self, call: Call, note: JobNote, listed: ListedJob | None, asked: float, watch: _Watch) -> bool:
        """Tell whether a job that is gone will show no result. Files can come late, and so can a job itself."""
        if watch.gone_since is None or (note.stage is Stage.UNSURE and is_being_submitted(call.id)):
            watch.gone_since = asked
        return endings.is_conclusive(Path(note.folder), listed) or asked >= watch.gone_since + 2 * poll_seconds()

    def _update(self, call: Call, old: JobNote, new: JobNote) -> None:
        """Any note that has been written leads to the job, so one that cannot be replaced may stay."""
        if new != old:
            with suppress(OSError):
                write_note(self._files.scratch / call.id, new)


def _as_seen(note: JobNote, listed: ListedJob | None) -> JobNote:
    """Give the note the job's present stage. Its folder shows a start sooner than squeue does."""
    is_running = listed and listed.state not in ("PENDING", "CONFIGURING") and not listed.state.startswith("REQUEUE")
    if is_running or endings.is_at_work(Path(note.folder), listed.restarts if listed else 0):
        return replace(note, stage=Stage.RUNNING, reason=None)
    if listed:
        return replace(note, stage=Stage.QUEUED, reason=None if listed.reason == "None" else listed.reason)
    return note
