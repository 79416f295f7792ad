"""A worker process: it claims run after run, and leaves when none is waiting.

Started as `python -m optarena.solvers.execution.worker WORKSPACE SLOT [ENVIRONMENT]`.
"""

import logging
import sys

from optarena.solvers.evaluation.orphans import end_orphans
from optarena.solvers.execution.attempts import Ingester, execute
from optarena.solvers.execution.placement import attempt_as_placed
from optarena.solvers.utils.processes import environment_tag
from optarena.store import Workspace


def work(workspace: Workspace, slot: str, environment: str | None = None) -> None:
    """Runs on simulators are claimed only if they were launched in this `environment`, by default the process's."""
    lock = workspace.job_queue.take_slot(slot)
    if lock is None:
        return
    ingester, environment = Ingester(workspace), environment or environment_tag()
    try:
        while job := workspace.job_queue.claim(slot, environment=environment):
            execute(workspace, job, attempt_as_placed)
            ingester.when_due()
    finally:
        lock.release()
    end_orphans(workspace)
    ingester.now()


def start_logging() -> None:
    """To the error output, which the pool has sent to the worker's log file."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")


if __name__ == "__main__":
    start_logging()
    work(Workspace(sys.argv[1]), *sys.argv[2:])
