"""Cancelling a call's batch job, and removing its folders. Any process of the workspace can do it."""

import shutil
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from optarena.solvers.evaluation.backends.slurm import job
from optarena.solvers.evaluation.backends.slurm.commands import Slurm, UnavailableError
from optarena.solvers.evaluation.backends.slurm.endings import has_begun, is_at_work
from optarena.solvers.evaluation.backends.slurm.notes import JobNote, Stage, read_note, write_note
from optarena.store.db.call_files import CallFiles

_ENDING_SECONDS = 60.0  # for which a cancelled job may still use its folder


def slurm_of(files: CallFiles) -> Slurm:
    return Slurm(files.scratch.with_name("slurm"))


def remove_job(slurm: Slurm, home: Path) -> bool:
    """Cancel the job that is noted in `home`, and tell whether it has only waited, so that it is no call.

    What cannot be done yet stays noted, for a later call of this.
    """
    if not (note := read_note(home)):
        return False
    has_only_waited = not has_begun(Path(note.folder))
    _remove(slurm, home, note)
    return has_only_waited


def _remove(slurm: Slurm, home: Path, note: JobNote) -> None:
    folder, first = Path(note.folder), note
    if note.stage not in (Stage.UNSENT, Stage.OVER):
        try:
            slurm.cancel(home.name)
            note = replace(note, stage=Stage.OVER, since=time.time())
        except UnavailableError as error:
            note = replace(note, stage=Stage.UNWANTED, trouble=str(error))
    with suppress(OSError):
        (folder / job.ORDER).unlink(missing_ok=True)  # which ends a job that scancel has not reached
    with suppress(OSError):
        if note != first:
            write_note(home, note)
        # A program that is asked to end may need its folder for that, and the job then removes it.
        if note.stage is Stage.UNWANTED or (time.time() < note.since + _ENDING_SECONDS and is_at_work(folder, 0)):
            return
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            shutil.rmtree(home, ignore_errors=True)
