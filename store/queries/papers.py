"""What the papers' figures need of finished runs, beyond their totals."""

from collections.abc import Iterable

import pandas as pd
from duckdb import DuckDBPyConnection

_RUNS = "(SELECT run, run_key, tolerance FROM stored.runs WHERE run IN (SELECT unnest($runs::VARCHAR[])))"


def best_designs(connection: DuckDBPyConnection, runs: Iterable[str]) -> pd.DataFrame:
    """`run` and the `x` of its best feasible evaluation, where it has one."""
    query = f"""SELECT run, x FROM stored.evaluations JOIN (
            SELECT run, run_key, arg_min(evaluation, f) AS evaluation FROM stored.front JOIN {_RUNS} USING (run_key)
            WHERE is_feasible(violation, tolerance) GROUP BY run, run_key
        ) USING (run_key, evaluation)"""
    return connection.execute(query, {"runs": list(runs)}).df()


def phase_sizes(connection: DuckDBPyConnection, runs: Iterable[str], phase: str) -> pd.DataFrame:
    """`run` and the number of its `evaluations` in this phase, where it has any."""
    query = f"""SELECT run, count(*) AS evaluations FROM stored.evaluations JOIN {_RUNS} USING (run_key)
        WHERE phase = $phase GROUP BY run"""
    return connection.execute(query, {"runs": list(runs), "phase": phase}).df()
