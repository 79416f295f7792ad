"""Workers to kill. They start at once, being forked from a process that has imported OptArena and opened nothing."""

import multiprocessing
import os
import sys
from contextlib import contextmanager, suppress

import psutil

from optarena.solvers.execution.worker import work
from optarena.store import Workspace

_CONTEXT = multiprocessing.get_context("forkserver")
_PRELOADED = ("optarena.solvers", "optarena.store", "pyarrow.pandas_compat", "pytest")


def _work(folder, environment):
    os.environ.clear()
    os.environ.update(environment)  # a worker takes only the simulators that were launched in its environment
    work(Workspace(folder), "forked")


@contextmanager
def doomed_worker(workspace):
    """A worker that gets SIGKILL when the block ends. Its `orphans` are then the processes that it had started."""
    # By now this process has launched a study, and so has imported the solvers too.
    _CONTEXT.set_forkserver_preload([name for name in list(sys.modules) if name.startswith(_PRELOADED)])
    worker = _CONTEXT.Process(target=_work, args=(workspace.folder, dict(os.environ)))
    worker.start()
    worker.orphans = []
    try:
        yield worker
    finally:
        if worker.is_alive():
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(worker.pid)
                process.suspend()  # so that it starts nothing between the listing and the kill
                worker.orphans = [child.pid for child in process.children(recursive=True)]
            worker.kill()
        worker.join()
