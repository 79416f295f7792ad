"""Calls whose worker has died, and whose run nobody wants any longer."""

import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from optarena.solvers.evaluation.backends.call_folder import has_finished
from optarena.solvers.evaluation.backends.process import remove_call
from optarena.solvers.evaluation.backends.slurm.endings import done_attempt
from optarena.solvers.evaluation.backends.slurm.notes import JobNote, Stage, notes_of, read_note
from optarena.solvers.evaluation.backends.slurm.removal import remove_job, slurm_of
from optarena.solvers.evaluation.cache import cancelled_call
from optarena.store import Workspace
from optarena.store.db.call_files import CallFiles, read_call
from optarena.store.db.calls import Standing

_PATIENCE_SECONDS = 15.0  # longer than a cancelled worker lives
_POLL_SECONDS = 0.2


def end_orphans(workspace: Workspace) -> None:
    """End the calls that nobody waits for and that no queued run will collect. Finished ones stay to be collected."""
    files = CallFiles(workspace.folder)
    folders = {folder.name: folder for folder in files.scratch.glob("*")}
    for name, call in files.all_pending().items():
        folder = folders.pop(call.id, None)
        if not folder or (_has_result(folder) and call.standing is Standing.COUNTS):
            continue
        if call.lineage not in workspace.job_queue.lineages():
            with suppress(Timeout), FileLock(files.lock(name)).acquire(blocking=False):
                if read_call(files.pending(name)) == call:
                    has_only_waited = _remove(files, folder)
                    if not has_only_waited:
                        files.store(ended := cancelled_call(call))
                        files.list_in(call.lineage, ended)
                    files.pending(name).unlink()
    for folder in folders.values():  # their calls have been stored
        _remove(files, folder)


def end_cancelled(workspace: Workspace) -> list[JobNote]:
    """End the orphans after a cancellation, and see that workers cancel their batch jobs. List those that are left."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        is_last = time.monotonic() > deadline
        end_orphans(workspace)
        left = unwanted_jobs(workspace)
        if is_last or all(note.stage is Stage.UNWANTED for note in left):
            return left
        time.sleep(_POLL_SECONDS)


def unwanted_jobs(workspace: Workspace) -> list[JobNote]:
    """List the batch jobs that may still be in the queue, though no run wants them."""
    wanted = workspace.job_queue.lineages()
    notes = (note for note in notes_of(CallFiles(workspace.folder)) if note.lineage not in wanted)
    return [note for note in notes if note.stage not in (Stage.UNSENT, Stage.OVER) and not _is_done(note)]


def _has_result(folder: Path) -> bool:
    return _is_done(note) if (note := read_note(folder)) else has_finished(folder)


def _is_done(note: JobNote) -> bool:
    with suppress(OSError):
        return done_attempt(Path(note.folder)) is not None
    return True  # a scratch folder that cannot be read may hold a result


def _remove(files: CallFiles, folder: Path) -> bool:
    """Cancel a call as its back end does."""
    if read_note(folder):
        return remove_job(slurm_of(files), folder)
    remove_call(folder)
    return False
