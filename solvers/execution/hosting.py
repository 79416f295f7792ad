"""Computing runs in the caller's own process, which alone holds a study's Python objects."""

import uuid
from collections.abc import Callable

from optarena.solvers.evaluation.orphans import end_orphans
from optarena.solvers.execution.attempts import Ingester, execute
from optarena.solvers.execution.launch import launch, wait
from optarena.solvers.execution.placement import attempt_as_placed
from optarena.solvers.execution.pool import Pool
from optarena.solvers.referee.history import History
from optarena.solvers.studies.study import Study
from optarena.solvers.utils.threads import one_thread


def run_hosted(
    study: Study, pool: Pool, *, everything: bool = False, on_rows: Callable[[History], None] | None = None
) -> str:
    """Launch the study and wait for it, computing here the runs that workers cannot, or `everything`.

    Returns the study's name, which may have been changed meanwhile.
    """
    workspace, slot = pool.workspace, f"host-{uuid.uuid4().hex[:12]}"
    workspace.require_writable()
    lock, ingester = workspace.job_queue.take_slot(slot), Ingester(workspace)
    assert lock
    pool.needs = pool.needs._replace(host=slot)
    try:
        launch(study, pool, replace=True, in_process=everything)
        while job := workspace.job_queue.claim(slot):
            with one_thread():
                execute(workspace, job, attempt_as_placed, on_rows)
            if job["run"] in workspace.job_queue.queued():  # its observer has stopped it
                workspace.cancel(study.name)
            ingester.when_due()
            pool.start_workers()
    except KeyboardInterrupt:
        workspace.cancel(study.name)
        end_orphans(workspace)
        raise
    finally:
        lock.release()
    return wait(study.name, pool)
