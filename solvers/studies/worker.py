"""A worker process: it claims run after run, and leaves when none is waiting.

Started as `python -m optarena.solvers.studies.worker WORKSPACE SLOT`.
"""

import platform
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from optarena.solvers.inputs import InputError
from optarena.solvers.ledger import Ledger
from optarena.solvers.rules import StopReason
from optarena.solvers.running import run_solver
from optarena.solvers.studies.job import load_job
from optarena.solvers.studies.recorder import Recorder
from optarena.solvers.studies.simulations import Simulations, clear_scratch, drop_own_calls
from optarena.store import Workspace
from optarena.store.errors import WorkspaceUnavailableError
from optarena.store.evaluations import to_columns
from optarena.store.ingest import FINAL_STATES
from optarena.store.journal import Journal

MAX_DEATHS = 4
_INGEST_SECONDS = 30.0
_PACKAGES = ("optarena", "numpy", "scipy", "scikit-learn", "pymoo", "egobox", "optuna", "PyNomadBBO")


def work(workspace: Workspace, slot: str) -> None:
    lock = workspace.spool.take_slot(slot)
    if lock is None:
        return
    ingested = time.monotonic()
    while job := workspace.spool.claim(slot):
        execute(workspace, job)
        if time.monotonic() > ingested + _INGEST_SECONDS:
            _ingest(workspace)
            ingested = time.monotonic()
    lock.release()
    _ingest(workspace)


def execute(workspace: Workspace, job: Mapping[str, Any]) -> None:
    """Take one claimed run to its end, starting from whatever its journal holds."""
    spool, run = workspace.spool, job["run"]
    clear_scratch(workspace, run)
    with closing(Journal(spool.journal_path(run))) as journal:
        ending = journal.earlier.ending
        if not ending or ending["state"] not in FINAL_STATES:
            recorder = Recorder(journal, spool.job_path(run).exists)
            if journal.earlier.fruitless_deaths >= MAX_DEATHS:
                reason = (
                    f"Its worker died {MAX_DEATHS} times at the same point: a crash in compiled code, or too little"
                )
                ending = _ending("failed", f"{reason} memory. The logs are in the workspace's workers folder.", {})
            else:
                recorder.add_event({"event": "start", "provenance": provenance()})
                with recorder:
                    ending = _attempt(workspace, job, journal, recorder)
            recorder.add_event(ending)
        if "folder" in job["problem"]:
            clear_scratch(workspace, run)
            if ending["state"] == "done":
                journal.sync()
                drop_own_calls(workspace, run)
    if ending["state"] in FINAL_STATES:
        spool.finish(run)


def _attempt(workspace: Workspace, job: Mapping[str, Any], journal: Journal, recorder: Recorder) -> dict[str, Any]:
    remarks = {"The journal ended in a torn record, which was dropped and computed again.": 1} if journal.torn else {}
    try:
        pairing = load_job(job)
        problem = Simulations(workspace, job["run"], recorder.cancelled.is_set).attach(pairing.problem)
        paid = (
            to_columns(journal.earlier.rows, problem.dimension, problem.n_constraints) if journal.evaluations else None
        )
        ledger = Ledger(problem, pairing.rules, paid, recorder.on_rows)
        remarks = ledger.notes = remarks | ledger.notes
        reason = run_solver(pairing.solver, pairing.options, ledger, job["seed"])
    except InputError as error:
        return _ending("failed", str(error), remarks)
    except (Exception, SystemExit) as error:
        return _ending("failed", f"{type(error).__name__}: {error}\n\n{traceback.format_exc(limit=-5)}", remarks)
    return _ending("cancelled" if reason is StopReason.CANCELLED else "done", reason, remarks)


def _ending(state: str, reason: str, remarks: Mapping[str, int]) -> dict[str, Any]:
    return {"event": "end", "state": state, "reason": reason, "remarks": remarks}


def provenance() -> dict[str, Any]:
    return {"started": datetime.now(UTC).isoformat(timespec="seconds"), **_installation()}


@cache
def _installation() -> dict[str, str]:
    versions = {"platform": platform.platform(), "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _ingest(workspace: Workspace) -> None:
    """Keep journals from piling up while nobody is looking. Where the database is busy, they wait."""
    with suppress(WorkspaceUnavailableError), workspace.window():
        pass


if __name__ == "__main__":
    work(Workspace(sys.argv[1]), sys.argv[2])
