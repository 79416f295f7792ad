"""Taking one claimed run to its end, in a worker or in the process that launched it."""

import logging
import time
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.evaluation.counts import with_known_counts
from optarena.solvers.execution.provenance import provenance
from optarena.solvers.execution.recorder import Recorder
from optarena.solvers.execution.solving import Run
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.referee.history import History
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.studies.run_spec import load_job
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import ProblemKind, Remark, StopReason
from optarena.store.db.evaluation_rows import to_columns
from optarena.store.db.states import RunState
from optarena.store.errors import WorkspaceUnavailableError
from optarena.store.queue.job_queue import Job
from optarena.store.queue.journal import End, Journal, Start

MAX_DEATHS = 4
_DEADLY = (
    f"Its worker died {MAX_DEATHS} times at the same point: a crash in compiled code, or too little memory. "
    "The logs are in the workspace's workers folder, or on a cluster with Dask's workers."
)
_UNREPEATABLE = (Remark.FORKED, Remark.CONTINUED, Remark.ASYNCHRONOUS)
_INGEST_SECONDS = 30.0
_log = logging.getLogger(__name__)

# Goes on with a run from its journal, and gives the ending. None stands for a death: the run is claimed again.
Attempt = Callable[[Workspace, Job, Journal, Recorder], End | None]


def execute(workspace: Workspace, job: Job, attempt: Attempt, on_rows: Callable[[History], None] | None = None) -> None:
    """Take one claimed run to its end, starting from whatever its journal holds."""
    job_queue, run = workspace.job_queue, job["run"]
    with closing(Journal(job_queue.journal_path(run))) as journal:
        end = journal.earlier.ending
        if not end or not end.state.is_final:
            recorder = Recorder(journal, job_queue.job_path(run).exists, not job.get("in_process"), on_rows)
            is_deadly = journal.earlier.fruitless_deaths >= MAX_DEATHS
            end = End(RunState.FAILED, _DEADLY) if is_deadly else attempt(workspace, job, journal, recorder)
            if end is None:
                return
            recorder.add_event(end)
    if end.reason:
        _log.warning("Run %s %s: %s", run, end.state, end.reason)
    if end.state.is_final:
        job_queue.finish(run)


def attempt_here(
    workspace: Workspace,
    job: Job,
    journal: Journal,
    recorder: Recorder,
    backend: Callable[[Simulator], Backend] | None = None,
) -> End:
    """Run the solver in this process. A simulator runs here too, unless it gets another `backend`."""
    recorder.add_event(Start(provenance(job)))
    run = None
    with recorder:
        try:
            spec = load_job(job)
            spec = replace(spec, problem=(problem := with_known_counts(spec.problem, workspace)))
            rows = (
                to_columns(journal.earlier.rows, problem.dimension, problem.n_constraints)
                if journal.evaluations
                else None
            )
            run = Run(spec, job["seed"], rows, recorder.on_rows)
            if problem.kind is ProblemKind.SIMULATOR:
                cache = Cache(problem, workspace, job["run"], job.get("lineage", job["run"]), recorder.cancelled.is_set)
                recorder.confirmed_rows = run.watch.confirmed_rows
                reason = run.simulate(cache, backend(cache.model.program) if backend else None)
            else:
                is_watched = bool(rows or problem.noisy or job.get("in_process"))
                run.ledger.joins_batches = problem.kind is ProblemKind.FORMULAS and not is_watched
                reason = run.solve()
            end = End(RunState.CANCELLED if reason is StopReason.CANCELLED else RunState.DONE, stop=reason)
            end = End(RunState.PAUSED, run.why_paused) if run.why_paused else end
        except InputError as error:
            end = End(RunState.FAILED, str(error))
        except (Exception, SystemExit) as error:
            end = End(RunState.FAILED, f"{type(error).__name__}: {error}\n\n{traceback.format_exc(limit=-5)}")
    return _with_remarks(end, job, journal, run.ledger) if run else end


def _with_remarks(end: End, job: Job, journal: Journal, ledger: Ledger) -> End:
    remarks = ledger.notes | ({Remark.TORN: 1} if journal.torn else {})
    if revision := job.get("from_revision"):
        remarks[f"The first evaluations were chosen by revision {revision} of the solver."] = 1
    repeatable = not revision and remarks.keys().isdisjoint(_UNREPEATABLE)
    return replace(end, remarks=remarks, assessment=ledger.assessment, repeatable=repeatable)


class Ingester:
    """Keeps journals from piling up while nobody is looking. Where the database is busy, they wait."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._last = time.monotonic()

    def when_due(self) -> None:
        if time.monotonic() > self._last + _INGEST_SECONDS:
            self.now()

    def now(self) -> None:
        with suppress(WorkspaceUnavailableError), self._workspace.database.connect(patience=0.1):
            pass
        self._last = time.monotonic()
