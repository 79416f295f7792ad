"""Launching a study, and waiting for it."""

import shutil
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from optarena.solvers.evaluation.orphans import end_cancelled
from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.execution.manual.stored import launch_manual
from optarena.solvers.execution.placement import require_accepted_options, warn_of_local_calls
from optarena.solvers.execution.pool import Pool, batch_jobs, blocked_reason
from optarena.solvers.execution.predecessors import StartingPoint, starting_points
from optarena.solvers.stored.format_1 import identify_old_problems
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.run_spec import run_id
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.validation import InputError
from optarena.store import StoreError, Workspace
from optarena.store.db.call_files import CallFiles
from optarena.store.errors import WorkspaceUnavailableError, not_found
from optarena.store.queries.studies import StudyRecord, definition_columns, study_names
from optarena.store.queries.study_versions import StudyVersion, require_unchanged, study_version
from optarena.store.queries.trials import manual_run
from optarena.store.queue.journal import start_journal

_POLL_SECONDS = 0.1
_REPORT_SECONDS, _LONGEST_REPORT_SECONDS = 2.0, 10.0


def launch(
    study: Study, pool: Pool, *, replace: bool = False, over: StudyVersion | None = None, in_process: bool = False
) -> None:
    """Store the study, queue the runs that it lacks, and start workers. `replace` lets it take over its name.

    With `over`, it is an edit of that study, which gets its name. It is refused if that study has changed meanwhile.
    Runs with Python objects, and with `in_process` all runs, are left to the pool's host.
    """
    workspace = pool.workspace
    workspace.require_writable()
    # What an edit takes over from the stored study is found under the name that this still has.
    name, stored_name = study.name, over.name if over else study.name
    study = in_workspace(study.named(stored_name), workspace, remember=True)
    if study.is_manual:
        launch_manual(study.named(name), workspace, replace=replace, over=over)
        return
    if pool.scratch:
        require_accepted_options(study)
    elif not pool.needs.scheduler:
        warn_of_local_calls(study)
    problems = {id(cell.spec.problem): problem_row(cell.spec.problem) for cell in study.cells}
    # In one connection, so that no record grows and no journal is dropped before the runs are queued.
    with workspace.connect() as connection:
        if manual_run(connection, study.name):
            raise StoreError(f"there is already a manual study named '{study.name}'; choose another name")
        if over:  # before any journal is begun; storing checks it again, since other threads share this connection
            require_unchanged(connection, over)
        identify_old_problems(connection)
        starts = {run: start for run, _, start in starting_points(study, connection)}
        record, jobs = _lay_out(study.named(name), problems, starts, workspace.folder, over)
        if in_process:
            jobs = {run: job | {"in_process": True} for run, job in jobs.items()}
        if pool.scratch:
            jobs |= {run: job | {"scratch": str(pool.scratch)} for run, job in jobs.items() if "lineage" in job}
        for run, start in starts.items():
            if start.is_new:
                _begin(workspace, run, start)
        workspace.submit(record, jobs, pool.needs, replace)
        if name != stored_name:
            workspace.job_queue.enqueue(stored_name, {})
    pool.start_workers()


def _begin(workspace: Workspace, run: str, start: StartingPoint) -> None:
    if len(start.rows):
        start_journal(workspace.job_queue.journal_path(run), start.rows)
    elif start.is_first:  # whatever is there was left by a run with this id that has been deleted
        shutil.rmtree(CallFiles(workspace.folder).lineage(run), ignore_errors=True)


def stored_study(workspace: Workspace, name: str) -> Study:
    """A study of the workspace, with today's code of its solvers and simulators."""
    document, folder = workspace.study_file(name)
    if document is None:
        raise InputError(f"'{name}' was imported without a study file, so it cannot be run here")
    return build_study(document, folder)


def stored_study_and_version(workspace: Workspace, name: str) -> tuple[Study, StudyVersion]:
    """Also give the version to launch it `over`. That is read first, so a change in between refuses the launch."""
    with workspace.connect() as connection:
        if (version := study_version(connection, name)) is None:
            raise not_found("study", name, study_names(connection))
    return stored_study(workspace, name), version


def wait(name: str, pool: Pool, report: Callable[[Mapping[str, Any] | str], None] = lambda status: None) -> str:
    """Keep workers going until the study ends, and give its name, which may have been changed meanwhile.

    `report` gets its row of `Workspace.studies` with its `batch_jobs`, or why its runs are blocked.
    """
    workspace, created, start = pool.workspace, None, time.monotonic()
    try:
        while True:
            pool.start_workers()
            try:
                studies = workspace.studies().set_index("study")
                name = next(iter(studies.index[studies["created"] == created]), name)
                if name not in studies.index:
                    return name
                created = studies.at[name, "created"]
                status = studies.loc[name].to_dict() | {"batch_jobs": batch_jobs(workspace, name)}
                report(blocked_reason(workspace, name) or status)
                if not studies.at[name, "active"]:
                    return name
            except WorkspaceUnavailableError as error:
                report(str(error))
            # Each report opens the database, which takes time from the workers.
            _sleep_while_queued(
                pool, name, min(_REPORT_SECONDS + (time.monotonic() - start) / 20, _LONGEST_REPORT_SECONDS)
            )
    except KeyboardInterrupt:
        workspace.cancel(name)
        end_cancelled(workspace)
        raise


def _sleep_while_queued(pool: Pool, name: str, seconds: float) -> None:
    """The queue is cheap to look at, and the database is not."""
    for step in range(1, round(seconds / _POLL_SECONDS)):
        time.sleep(_POLL_SECONDS)
        if not pool.workspace.job_queue.is_queued(name):
            break
        if not step % round(_REPORT_SECONDS / _POLL_SECONDS):
            pool.start_workers()


def _lay_out(
    study: Study,
    rows: Mapping[int, Mapping[str, Any]],
    starts: Mapping[str, StartingPoint],
    home: Path,
    over: StudyVersion | None,
) -> tuple[StudyRecord, dict[str, Any]]:
    problems, runs, members, jobs = {}, {}, [], []
    for cell in study.cells:
        spec, rules = cell.spec, cell.spec.rules
        problem, fingerprint, definition = rows[id(spec.problem)], spec.fingerprint(), spec.definition()
        definition |= {"home": str(home)} if spec.problem.folder or spec.solver.file else {}
        problems[problem["problem_key"]] = problem
        base_problem, base_solver = cell.base or (None, None)
        member = {"problem_key": problem["problem_key"], "problem": cell.problem, "solver": cell.solver}
        member |= {"base_problem": base_problem, "base_solver": base_solver}
        member |= {"swept": None if cell.swept is None or isinstance(cell.swept, str) else float(cell.swept)}
        shared = {"solver_id": spec.solver.id, "budget": rules.budget, "cost_model": rules.cost}
        shared |= {"tolerance": rules.tolerance, "state": "skipped" if cell.skip else "queued", "reason": cell.skip}
        for seed in study.seeds:
            run = run_id(fingerprint, seed)
            job = {"run": run, "seed": seed, **definition, **(starts[run].job_keys if run in starts else {})}
            runs[run] = {"run": run, "seed": seed, **definition_columns(job), **shared}
            members.append({"run": run, **member})
            jobs.append(job)
    # Seed by seed, so that every solver has a curve early on.
    jobs.sort(key=lambda job: job["seed"])
    folder = str(study.folder) if study.folder else None
    tables = list(problems.values()), list(runs.values()), members
    record = StudyRecord(study.name, study.document, folder, *tables, home=str(home), over=over)
    return record, {job["run"]: job for job in jobs}
