"""Simulator calls and their kept files, read for inspection."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from optarena.store.codes import Origin
from optarena.store.db.call_files import CallFiles
from optarena.store.db.calls import Call, stored_calls
from optarena.store.queries.one_run import StoredRun
from optarena.store.queue.storage import Storage


@dataclass(frozen=True)
class StoredSource:
    """Where an evaluation's values came from. That of a formula has nothing."""

    outputs: dict[str, float]
    origin: Origin | None = None
    calls: list[Call] = field(default_factory=list)  # one for each load case
    files: dict[str, Path] = field(default_factory=dict)  # those that they have kept, in a folder for each case


def stored_call(workspace: Storage, call: str) -> Call | None:
    with workspace.connect() as connection:
        return next(iter(stored_calls(connection, "call = ?", call)), None)


def source_of(workspace: Storage, run: StoredRun, evaluation: int) -> StoredSource:
    """Find where an evaluation came from. Where `g` and `f` were asked for apart, an earlier row has the calls."""
    query = """SELECT e.outputs, e.origin, e.calls
        FROM stored.evaluations e JOIN stored.evaluations asked USING (run_key)
        WHERE run_key = $key AND asked.evaluation = $evaluation AND (e.origin IS NOT NULL OR e.outputs IS NOT NULL)
            AND e.evaluation <= $evaluation AND (e.evaluation = $evaluation OR e.x = asked.x)
        ORDER BY e.evaluation DESC LIMIT 1"""
    with workspace.connect() as connection:
        found = connection.execute(query, {"key": run.run_key, "evaluation": evaluation}).fetchall()
        outputs, origin, ids = found[0] if found else (None, None, None)
        stored = {call.id: call for call in stored_calls(connection, "list_contains(?, call)", ids)} if ids else {}
    # The run that paid for a call may have had another name for its case.
    cases = zip(ids or (), run.document.get("cases") or [None], strict=False)
    calls = [replace(stored[call], case=case) for call, case in cases if call in stored]
    files = {kept_name(call, name): file for call in calls for name, file in kept_files(workspace, call.id).items()}
    return StoredSource(outputs or {}, origin and Origin(origin), calls, files)


def kept_name(call: Call, name: str) -> str:
    """Name a kept file among those of all the cases of an evaluation."""
    return f"{call.case}/{name}" if call.case else name


def calls_of(workspace: Storage, run: StoredRun) -> pd.DataFrame:
    """The calls that this run paid for, as they started. A retry or a check for an outage is no `evaluation`."""
    query = """SELECT call, evaluation, "case", ending, started, seconds, error FROM stored.calls LEFT JOIN (
            SELECT call, min(evaluation) AS evaluation
            FROM (SELECT unnest(calls) AS call, evaluation FROM stored.evaluations WHERE run_key = $key) GROUP BY call
        ) USING (call) WHERE run = $run AND origin = 'simulated' ORDER BY started, call"""
    with workspace.connect() as connection:
        return connection.execute(query, {"key": run.run_key, "run": run.run}).df()


def count_calls(workspace: Storage, run: StoredRun) -> int:
    query = "SELECT count(*) FROM stored.calls WHERE run = ? AND origin = 'simulated'"
    with workspace.connect() as connection:
        return int(connection.execute(query, [run.run]).fetchall()[0][0])


def kept_files(workspace: Storage, call: str) -> dict[str, Path]:
    """List a call's kept files by name. Links out of the folder are left out, as a workspace may come from anyone."""
    root, folder = (CallFiles(workspace.folder).kept(name).resolve() for name in ("", call))
    found = sorted(folder.rglob("*")) if folder.parent == root else []
    own = (file for file in found if file.is_file() and file.resolve().is_relative_to(folder))
    return {file.relative_to(folder).as_posix(): file for file in own}
