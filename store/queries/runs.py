"""Runs across studies: the finished ones by their ids, and those that a new run may continue."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from optarena.store.db.states import RunState
from optarena.store.queue.job_queue import Job


@dataclass(frozen=True)
class SimulatorRunRow:
    run: str
    run_key: int
    seed: int
    cost: int
    state: RunState
    simulator: str
    lineage: str
    definition: Job
    in_study: bool


def simulator_run_rows(connection: DuckDBPyConnection, study: str, seeds: Sequence[int]) -> list[SimulatorRunRow]:
    """List the runs on simulators with these seeds that were launched here, and whether the `study` has each."""
    query = """SELECT run, run_key, seed, cost, state, simulator, coalesce(lineage, run), definition,
            run IN (SELECT run FROM stored.members WHERE study = ?)
        FROM stored.runs WHERE NOT imported AND state != 'skipped' AND seed IN (SELECT unnest(?::BIGINT[]))
            AND simulator IS NOT NULL AND NOT told"""
    return [
        SimulatorRunRow(run, key, seed, cost, RunState(state), simulator, lineage, json.loads(text), in_study)
        for run, key, seed, cost, state, simulator, lineage, text, in_study in connection.execute(
            query, [study, seeds]
        ).fetchall()
    ]


def code_used(connection: DuckDBPyConnection) -> list[dict[str, Any]]:
    """List the distinct pairs of `problem` and `solver`, as definitions name them, that have evaluated something."""
    query = """SELECT DISTINCT json_merge_patch(definition -> 'problem', '{"document": null}'),
            json_merge_patch(definition -> 'solver', '{"options": null}')
        FROM stored.runs WHERE evaluations > 0 AND definition IS NOT NULL AND NOT imported"""
    pairs = connection.sql(query).fetchall()
    return [{"problem": json.loads(problem), "solver": json.loads(solver)} for problem, solver in pairs]


def finished_runs(connection: DuckDBPyConnection, runs: Iterable[str]) -> pd.DataFrame:
    """The totals of each of these runs that is done."""
    query = """SELECT run, run_key, tolerance, coalesce(reason, stop_text(stop)) AS reason, budget, evaluations,
            iterations, nfe, ncc, cost, solver_seconds, evaluation_seconds, imported
        FROM stored.runs WHERE state = 'done' AND run IN (SELECT unnest(?::VARCHAR[]))"""
    return connection.execute(query, [list(runs)]).df()


def member_runs(connection: DuckDBPyConnection, study: str) -> pd.DataFrame:
    """The `problem`, `solver` and `seed` of each `run` of a study, skipped ones aside."""
    query = "SELECT run, problem, solver, seed FROM stored.study_runs WHERE study = ? AND state != 'skipped'"
    return connection.execute(f"{query} ORDER BY position", [study]).df()


def timings(connection: DuckDBPyConnection) -> pd.DataFrame:
    """Mean totals of the runs that were computed here, for each solver, problem and budget."""
    return connection.sql("""
        SELECT solver_id, problem_key, dimension, n_constraints, avg(cost) AS cost, avg(iterations) AS iterations,
            avg(evaluations) AS evaluations, avg(solver_seconds) AS solver_seconds,
            avg(evaluation_seconds) AS evaluation_seconds
        FROM stored.study_runs WHERE state = 'done' AND NOT imported AND cost > 0
        GROUP BY solver_id, problem_key, dimension, n_constraints, budget
    """).df()
