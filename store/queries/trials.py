"""Runs by ask and tell: what was asked and told, and the evaluations that follow from it."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import Assessment
from optarena.store.db.calls import Call, store_calls, stored_calls
from optarena.store.db.evaluation_rows import append_evaluations
from optarena.store.queries.authors import current_author


@dataclass(frozen=True)
class ManualRun:
    run: str
    run_key: int
    definition: dict[str, Any]
    assessment: Assessment


def manual_run(connection: DuckDBPyConnection, study: str) -> ManualRun | None:
    """Find the one run of a manual study; None for any other study."""
    query = "SELECT run, run_key, definition, assessment FROM stored.study_runs WHERE study = ? AND told"
    for run, key, definition, assessment in connection.execute(query, [study]).fetchall():
        return ManualRun(run, key, json.loads(definition), Assessment.from_json(assessment))
    return None


def manual_studies(connection: DuckDBPyConnection) -> list[str]:
    """List their names, newest first."""
    query = """SELECT study FROM stored.studies SEMI JOIN (FROM stored.study_runs WHERE told) USING (study)
        ORDER BY created DESC"""
    return [name for (name,) in connection.sql(query).fetchall()]


def told_calls(connection: DuckDBPyConnection, run: str, after: str = "") -> list[Call]:
    """Read every state that each of the run's trials has had, oldest first; or only those `after` a call."""
    return stored_calls(connection, "run = ? AND origin = 'told' AND call > ?", run, after)


def append_told_calls(connection: DuckDBPyConnection, run: str, log: Sequence[Call], start: int) -> None:
    """Store the entries of the `log` from `start` on, in the name of whoever is acting."""
    first = int(log[start - 1].id.rpartition("-")[2]) + 1 if start else 0  # ids sort in the order of the log
    author, now = current_author(), time.time()
    entries = enumerate(log[start:], first)
    if new := [replace(call, id=f"{run}-{entry:09}", run=run, author=author, started=now) for entry, call in entries]:
        store_calls(connection, new)


def replace_evaluations(connection: DuckDBPyConnection, run_key: int, rows: pa.Table) -> None:
    """Replace all evaluations of a run, as a correction can change any of them."""
    for table in ("evaluations", "front"):
        connection.execute(f"DELETE FROM stored.{table} WHERE run_key = ?", [run_key])
    update_run(connection, run_key, dict.fromkeys(("evaluations", "iterations", "nfe", "ncc", "cost", "failures"), 0))
    append_evaluations(connection, {run_key: rows})


def update_run(connection: DuckDBPyConnection, run_key: int, columns: Mapping[str, Any]) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    connection.execute(f"UPDATE stored.runs SET {assignments} WHERE run_key = ?", [*columns.values(), run_key])
