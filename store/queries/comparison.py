"""What the measures need of the database. DuckDB reduces the evaluations, so only a few rows of each run leave it.

`runs` is a table with `run_key`, and the `tolerance` and `last_cost` under which that run is judged.
"""

from collections.abc import Sequence

import pandas as pd
from duckdb import DuckDBPyConnection

from optarena.store.queries.studies import require_study

_RUNS = """
    SELECT study, run, run_key, problem, solver, seed, state, reason, swept, base_problem, base_solver, problem_key,
        sign, s.dimension::DOUBLE AS dimension, s.n_constraints::DOUBLE AS n_constraints, best_known, kind,
        feasible_samples::DOUBLE AS feasible_samples, samples::DOUBLE AS samples,
        budget, cost_model, tolerance, evaluations, cost, nfe, ncc, iterations AS iteration, failures, imported,
        coalesce(solver_seconds, 0) / greatest(cost, 1) AS solver_pace,
        identity, created, coalesce(repeatable, true) AS repeatable, provenance ->> 'libraries' AS libraries,
        provenance, absolute, function_class, noisy,
        if($several, coalesce(definition ->> 'solver', solver_id), '') AS method,
        if($several, coalesce(definition ->> 'rules', ''), '') AS rules
    FROM stored.study_runs s
    JOIN (SELECT study, created FROM stored.studies) USING (study)
    JOIN (
        SELECT problem_key, feasible_samples, samples, document ->> 'function_class' AS function_class,
            coalesce((document ->> 'error') = 'absolute', false) AS absolute,
            coalesce(
                (document ->> 'noisy') = 'true' OR try_cast(document ->> '$.changes.noise' AS DOUBLE) > 0
                OR try_cast(document ->> '$.changes.constraint_noise' AS DOUBLE) > 0, false
            ) AS noisy
        FROM stored.problems
    ) USING (problem_key)
    WHERE study IN (SELECT unnest($studies)) ORDER BY list_position($studies, study), position
"""


def labelled_runs(connection: DuckDBPyConnection, studies: Sequence[str]) -> pd.DataFrame:
    """A row for each run of each study, with its counts and the facts of its problem."""
    for study in studies:
        require_study(connection, study)
    return connection.execute(_RUNS, {"studies": studies, "several": len(studies) > 1}).df()


def problem_documents(connection: DuckDBPyConnection, keys: Sequence[str]) -> dict[str, str]:
    """Read the definitions of those of these problems that have one, as JSON by key."""
    query = """SELECT problem_key, document FROM stored.problems
        WHERE problem_key IN (SELECT unnest(?)) AND document IS NOT NULL"""
    return dict(connection.execute(query, [keys]).fetchall())


def feasible_front(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    """The feasible evaluations that may have been a run's best so far, in no order."""
    query = """SELECT run_key, evaluation, cost, nfe, ncc, iteration, f FROM stored.front JOIN chosen USING (run_key)
        WHERE violation <= $loosest AND is_feasible(violation, tolerance)"""
    return _over(connection, runs, query)


def counts_at_cutoff(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    query = """SELECT run_key, max(cost) AS cost, max(nfe) AS nfe, max(ncc) AS ncc, max(iteration) AS iteration
        FROM stored.evaluations JOIN chosen USING (run_key) WHERE cost <= last_cost GROUP BY run_key"""
    return _over(connection, runs, query)


def feasible_points(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    """How many points `passed`. Each counts once, in the call that computed its constraints: see `least_asked`."""
    query = """SELECT run_key, count(*) AS passed FROM stored.evaluations JOIN chosen USING (run_key)
        WHERE violation <= $loosest AND is_feasible(violation, tolerance) AND cost <= last_cost AND asked >= least_asked
        GROUP BY run_key"""
    return _over(connection, runs, query)


def logged_rows(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    query = "SELECT run_key, count(*) AS logged FROM stored.evaluations JOIN chosen USING (run_key) GROUP BY run_key"
    return _over(connection, runs, query)


def design_costs(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    """What the initial `design` cost."""
    query = """SELECT run_key, max(cost) AS design FROM stored.evaluations JOIN chosen USING (run_key)
        WHERE iteration = 0 GROUP BY run_key"""
    return _over(connection, runs, query)


def batch_ends(connection: DuckDBPyConnection, runs: pd.DataFrame) -> pd.DataFrame:
    """The cost at which each iteration after the initial design `ends`."""
    query = """SELECT run_key, max(cost) AS ends FROM stored.evaluations JOIN chosen USING (run_key)
        WHERE iteration > 0 AND cost <= last_cost GROUP BY run_key, iteration"""
    return _over(connection, runs, query)


def _over(connection: DuckDBPyConnection, runs: pd.DataFrame, query: str) -> pd.DataFrame:
    """The result of a query that reads these runs as the table `chosen`."""
    chosen = runs.filter(["run_key", "tolerance", "last_cost", "least_asked"]).drop_duplicates("run_key")
    # A constant is applied as the rows are read, which is much quicker than each run's own tolerance.
    loosest = {"loosest": float(runs["tolerance"].max())} if "$loosest" in query else {}
    connection.register("chosen", chosen)
    try:
        return connection.execute(query, loosest).df()
    finally:
        connection.unregister("chosen")
