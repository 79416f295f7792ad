"""Calls whose worker has died, and whose run nobody wants any longer."""

from contextlib import suppress

from filelock import FileLock, Timeout

from optarena.solvers.evaluation.backends.call_folder import has_finished
from optarena.solvers.evaluation.backends.process import remove_call
from optarena.solvers.evaluation.cache import cancelled_call
from optarena.store import Workspace
from optarena.store.db.call_files import CallFiles, read_call
from optarena.store.db.calls import Standing


def end_orphans(workspace: Workspace) -> None:
    """End the calls that nobody waits for and that no queued run will collect. Finished ones stay to be collected."""
    files = CallFiles(workspace.folder)
    folders = {folder.name: folder for folder in files.scratch.glob("*")}
    for name, call in files.all_pending().items():
        folder = folders.pop(call.id, None)
        if not folder or (has_finished(folder) and call.standing is Standing.COUNTS):
            continue
        if call.lineage not in workspace.job_queue.lineages():
            with suppress(Timeout), FileLock(files.lock(name)).acquire(blocking=False):
                if read_call(files.pending(name)) == call:
                    remove_call(folder)
                    files.store(ended := cancelled_call(call))
                    files.list_in(call.lineage, ended)
                    files.pending(name).unlink()
    for folder in folders.values():  # their calls have been stored
        remove_call(folder)
