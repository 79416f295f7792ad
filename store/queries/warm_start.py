"""The earlier runs and points that a warm start takes."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from optarena.store.errors import not_found
from optarena.store.queries.evidence import ProblemRuns, select_problem_runs
from optarena.store.queries.studies import study_names
from optarena.store.queries.trials import averaged_evaluations


@dataclass(frozen=True)
class EarlierPoint:
    run_key: int
    x: tuple[float, ...]
    f: float  # minimised
    g: list[float]
    outputs: dict[str, float]


def design_sources(connection: DuckDBPyConnection, study_or_run: str, dimension: int) -> list[ProblemRuns]:
    found = select_problem_runs(connection, "? IN (study, run) AND r.dimension = ?", study_or_run, dimension)
    if not found and not connection.execute("FROM stored.members WHERE ? IN (study, run)", [study_or_run]).fetchall():
        raise not_found("study or run", study_or_run, study_names(connection))
    return found


def evaluated_points(connection: DuckDBPyConnection, run_keys: list[int], limit: int) -> list[EarlierPoint]:
    """Read each point at which these runs know `f` and `g`, in order.

    Told replicates give their means. Of other repeats, it reads the first with the most outputs.
    """
    query = """SELECT run_key, x, f, g, outputs FROM {rows}
        WHERE x IS NOT NULL AND f IS NOT NULL AND violation IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY x ORDER BY cardinality(outputs) DESC, run_key, evaluation) = 1
        ORDER BY run_key, evaluation LIMIT ?"""
    with averaged_evaluations(connection, run_keys) as rows:
        found = connection.execute(query.format(rows=rows), [limit]).fetchall()
    return [EarlierPoint(run, tuple(x), f, g or [], outputs or {}) for run, x, f, g, outputs in found]
