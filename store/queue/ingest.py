"""Moving journals and finished calls into DuckDB, and deriving each unfinished run's state from the job_queue."""

import json
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import remarks_to_json
from optarena.store.db.call_files import read_call
from optarena.store.db.calls import store_calls
from optarena.store.db.connection import transaction
from optarena.store.db.evaluation_rows import append_evaluations
from optarena.store.db.files import remove
from optarena.store.db.found_counts import store_counts
from optarena.store.db.states import ACTIVE_STATES, RunState
from optarena.store.decoding import storable
from optarena.store.queue.job_queue import JobQueue
from optarena.store.queue.journal import Contents, Start, read_journal

_BYTES_A_TRANSACTION = 100_000_000
_UPDATE = pa.schema(
    [("run_key", pa.int32())]
    + [(name, pa.string()) for name in ("state", "reason", "stop", "remarks", "assessment", "provenance")]
    + [("repeatable", pa.bool_())]
)


def ingest(connection: DuckDBPyConnection, job_queue: JobQueue) -> None:
    """Rows are taken in by their evaluation number, so doing this twice, or dying halfway, changes nothing."""
    # In this order: a run that ends meanwhile is then either still claimed or wanted, or has its ending on file.
    with job_queue.lock:
        job_queue.cancel_hostless()
        claimed, queued, journalled = job_queue.claims(), job_queue.queued(), job_queue.journalled()
    query = """SELECT run, run_key, state, evaluations FROM stored.runs
        WHERE state IN (SELECT unnest($active)) OR run IN (SELECT unnest($journalled::VARCHAR[]))"""
    runs = connection.execute(query, {"active": ACTIVE_STATES, "journalled": list(journalled)}).fetchall()
    rows, updates, size, ended = {}, [], 0, set()
    for run, key, old_state, stored in runs:
        contents = read_journal(job_queue.journal_path(run), stored) if run in journalled else Contents()
        state = _state(contents, run in claimed, run in queued)
        if contents.batches:
            rows[key] = contents.rows
            size += rows[key].nbytes
        if state != old_state or contents.batches:
            updates.append({"run_key": key, "state": state} | _details(contents, state))
        if state.is_final:
            ended.add(run)
        if size > _BYTES_A_TRANSACTION:
            _commit(connection, job_queue, rows, updates)
            rows, updates, size = {}, [], 0
    _commit(connection, job_queue, rows, updates)
    _ingest_calls(connection, job_queue)
    # Nothing is queued while this connection is open, so no worker can take up these runs again.
    for run in (journalled - claimed.keys() - queued) | (ended - claimed.keys()):
        with job_queue.lock:
            if run not in job_queue.claims():
                job_queue.finish(run)
                remove(job_queue.journal_path(run))


def _state(contents: Contents, claimed: bool, queued: bool) -> RunState:
    ending = contents.ending
    if claimed:
        return RunState.RUNNING
    if ending and ending.state.is_final:
        return ending.state
    if not queued:
        return RunState.CANCELLED
    return RunState.INTERRUPTED if contents.events and not ending else RunState.QUEUED


def _details(contents: Contents, state: RunState) -> dict[str, Any]:
    details: dict[str, Any] = {}
    if starts := [event for event in contents.events if isinstance(event, Start)]:
        details["provenance"] = json.dumps(starts[-1].provenance)
    if (end := contents.ending) and end.state == state:
        details |= {
            "reason": end.reason and storable(end.reason),
            "stop": end.stop and end.stop.code,
            "remarks": remarks_to_json(end.remarks),
        }
        details |= {"assessment": end.assessment.to_json(), "repeatable": end.repeatable}
    return details


def _ingest_calls(connection: DuckDBPyConnection, job_queue: JobQueue) -> None:
    if files := job_queue.finished_calls():
        store_calls(connection, [call for file in files if (call := read_call(file))])
        for file in files:
            remove(file)


def _commit(
    connection: DuckDBPyConnection, job_queue: JobQueue, rows: dict[int, pa.Table], updates: list[dict[str, Any]]
) -> None:
    if not updates:
        return
    with transaction(connection):
        append_evaluations(connection, rows)
        connection.register("updates", pa.Table.from_pylist(updates, _UPDATE))
        connection.execute("""
            UPDATE stored.runs r SET state = u.state, reason = u.reason, stop = u.stop,
                remarks = coalesce(u.remarks, r.remarks), provenance = coalesce(u.provenance, r.provenance),
                assessment = u.assessment, repeatable = r.repeatable AND coalesce(u.repeatable, true)
            FROM updates u WHERE r.run_key = u.run_key
        """)
        connection.unregister("updates")
        store_counts(connection, job_queue.folder, [update["run_key"] for update in updates])
