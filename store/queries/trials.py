"""Runs by ask and tell: what was asked and told, and the evaluations that follow from it."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import TRIAL_REMARKS, Assessment, remarks_from_json
from optarena.store.db.calls import Call, store_calls, stored_calls
from optarena.store.db.evaluation_rows import append_evaluations, stored_evaluations
from optarena.store.db.means import are_told, with_means
from optarena.store.queries.authors import current_author


@dataclass(frozen=True)
class ManualRun:
    run: str
    run_key: int
    definition: dict[str, Any]
    assessment: Assessment


@dataclass(frozen=True)
class ToldOutcome:
    """The `remarks` on a manual study's results, and the `replicates` and `std` of its best design."""

    study: str
    remarks: dict[str, int]
    replicates: int
    std: float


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


def manual_runs_on(connection: DuckDBPyConnection, problem_key: str) -> dict[str, str]:
    """Find the run of each manual study of this problem, by the study's name."""
    query = "SELECT study, run FROM stored.study_runs WHERE told AND problem_key = ? ORDER BY study"
    return dict(connection.execute(query, [problem_key]).fetchall())


def told_calls(connection: DuckDBPyConnection, run: str, after: str = "") -> list[Call]:
    """Read every state that each of the run's trials has had, oldest first; or only those `after` a call."""
    return stored_calls(connection, "run = ? AND origin = 'told' AND call > ?", run, after)


def append_told_calls(connection: DuckDBPyConnection, run: str, log: Sequence[Call], start: int) -> list[Call]:
    """Store the entries of the `log` from `start` on, in the name of whoever is acting, and give them as stored."""
    first = int(log[start - 1].id.rpartition("-")[2]) + 1 if start else 0
    author, now = current_author(), time.time()
    return store_told_calls(connection, run, [replace(call, author=author, started=now) for call in log[start:]], first)


def store_told_calls(connection: DuckDBPyConnection, run: str, calls: Sequence[Call], first: int = 0) -> list[Call]:
    """Store entries of a run's log under ids that sort in their order, counted from `first`."""
    if new := [replace(call, id=f"{run}-{entry:09}", run=run) for entry, call in enumerate(calls, first)]:
        store_calls(connection, new)
    return new


@contextmanager
def averaged_evaluations(connection: DuckDBPyConnection, run_keys: Sequence[int]) -> Iterator[str]:
    """Give SQL for the evaluations of these runs, in which told ones have the means of their replicates.

    It has the columns of `stored.evaluations`, and `replicates` and `std`.
    """
    keys = ", ".join(str(int(key)) for key in (*run_keys, -1))
    query = f"SELECT run_key FROM stored.runs WHERE run_key IN ({keys}) AND (told OR imported AND NOT repeatable)"
    runs = {key: stored_evaluations(connection, key) for (key,) in connection.sql(query).fetchall()}
    told = {key: with_means(rows) for key, rows in runs.items() if are_told(rows)}
    others = ", ".join(str(int(key)) for key in (*run_keys, -1) if key not in told)
    source = f"SELECT *, 1 AS replicates, NULL::DOUBLE AS std FROM stored.evaluations WHERE run_key IN ({others})"
    if not told:
        yield f"({source})"
        return
    keyed = (rows.append_column("run_key", pa.repeat(key, len(rows))) for key, rows in told.items())
    connection.register("averaged", pa.concat_tables(keyed))
    try:
        yield f"({source} UNION ALL BY NAME FROM averaged)"
    finally:
        connection.unregister("averaged")


def told_outcomes(connection: DuckDBPyConnection, studies: Sequence[str]) -> list[ToldOutcome]:
    """Sum up each manual study among these."""
    query = """SELECT study, run_key, tolerance, remarks FROM stored.study_runs
        WHERE told AND study IN (SELECT unnest(?::VARCHAR[])) ORDER BY study"""
    found = []
    for study, key, tolerance, text in connection.execute(query, [list(studies)]).fetchall():
        with averaged_evaluations(connection, [key]) as rows:
            best = f"SELECT replicates, std FROM {rows} WHERE violation <= ? AND f IS NOT NULL ORDER BY f, evaluation"
            [(replicates, std)] = connection.execute(f"{best} LIMIT 1", [tolerance]).fetchall() or [(0, 0.0)]
        remarks = {remark: count for remark, count in remarks_from_json(text).items() if remark in TRIAL_REMARKS}
        found.append(ToldOutcome(study, remarks, replicates, std))
    return found


def replace_evaluations(connection: DuckDBPyConnection, run_key: int, rows: pa.Table) -> None:
    """Replace all evaluations of a run, as a correction can change any of them."""
    for table in ("evaluations", "front"):
        connection.execute(f"DELETE FROM stored.{table} WHERE run_key = ?", [run_key])
    update_run(connection, run_key, dict.fromkeys(("evaluations", "iterations", "nfe", "ncc", "cost", "failures"), 0))
    append_evaluations(connection, {run_key: rows})


def update_run(connection: DuckDBPyConnection, run_key: int, columns: Mapping[str, Any]) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    connection.execute(f"UPDATE stored.runs SET {assignments} WHERE run_key = ?", [*columns.values(), run_key])
