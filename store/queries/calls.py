"""Simulator calls and their kept files, read for inspection."""

from dataclasses import dataclass, field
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
    call: Call | None = None
    files: dict[str, Path] = field(default_factory=dict)  # those that its call has kept


def stored_call(workspace: Storage, call: str) -> Call | None:
    with workspace.connect() as connection:
        return next(iter(stored_calls(connection, "call = ?", call)), None)


def source_of(workspace: Storage, run: StoredRun, evaluation: int) -> StoredSource:
    """Find where an evaluation came from. Where `g` and `f` were asked for apart, an earlier row has the call."""
    query = """SELECT e.outputs, e.origin, e.call
        FROM stored.evaluations e JOIN stored.evaluations asked USING (run_key)
        WHERE run_key = $key AND asked.evaluation = $evaluation AND (e.origin IS NOT NULL OR e.outputs IS NOT NULL)
            AND e.evaluation <= $evaluation AND (e.evaluation = $evaluation OR e.x = asked.x)
        ORDER BY e.evaluation DESC LIMIT 1"""
    with workspace.connect() as connection:
        found = connection.execute(query, {"key": run.run_key, "evaluation": evaluation}).fetchall()
        outputs, origin, call = found[0] if found else (None, None, None)
        if call is None:
            return StoredSource(outputs or {}, origin and Origin(origin))
        return StoredSource(outputs or {}, Origin(origin), stored_call(workspace, call), kept_files(workspace, call))


def calls_of(workspace: Storage, run: StoredRun) -> pd.DataFrame:
    """The calls that this run paid for, as they started. A retry or a check for an outage is no `evaluation`."""
    query = """SELECT call, evaluation, ending, started, seconds, error FROM stored.calls LEFT JOIN (
            SELECT call, min(evaluation) AS evaluation FROM stored.evaluations WHERE run_key = $key GROUP BY call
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
