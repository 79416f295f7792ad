"""What import and export read from the database, and write to it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import remarks_to_json
from optarena.store.queries.studies import with_rows

Row = Mapping[str, Any]
_TOTALS = ("evaluations", "iterations", "nfe", "ncc", "cost", "solver_seconds", "evaluation_seconds")


def study_members(connection: DuckDBPyConnection, study: str) -> list[dict[str, Any]]:
    """The study's rows of `stored.study_runs`, in order, each with all columns of its problem."""
    query = """SELECT s.*, document, feasible_samples, samples
        FROM stored.study_runs s JOIN stored.problems USING (problem_key) WHERE study = ? ORDER BY position"""
    return list(connection.sql(query, params=[study]).to_arrow_table().to_pylist())


def study_notes(connection: DuckDBPyConnection, study: str) -> list[dict[str, Any]]:
    """Every version of the notes on the study and on its runs."""
    query = """FROM stored.notes WHERE kind = 'study' AND subject = $study
        OR kind = 'run' AND subject IN (SELECT run FROM stored.members WHERE study = $study) ORDER BY ALL"""
    return list(connection.sql(query, params={"study": study}).to_arrow_table().to_pylist())


def problem_labels(connection: DuckDBPyConnection, study: str) -> list[str]:
    query = "SELECT DISTINCT problem FROM stored.members WHERE study = ?"
    return [label for (label,) in connection.execute(query, [study]).fetchall()]


def studied_problems(connection: DuckDBPyConnection) -> list[tuple[str, Row]]:
    """The label and the row of each problem of the studies that were run here, those of the newest study last."""
    query = """SELECT problem AS label, p AS row FROM stored.members
        JOIN stored.studies USING (study) JOIN stored.problems p USING (problem_key)
        WHERE NOT imported GROUP BY ALL ORDER BY max(created)"""
    return connection.sql(query).fetchall()


def evaluations_of(connection: DuckDBPyConnection, run_keys: Sequence[int]) -> pa.Table:
    """Ordered by run key and evaluation. The range lets DuckDB skip the row groups of other runs."""
    query = """FROM stored.evaluations WHERE run_key BETWEEN ? AND ? AND run_key IN (SELECT unnest(?::INTEGER[]))
        ORDER BY run_key, evaluation"""
    return connection.sql(query, params=[min(run_keys), max(run_keys), list(run_keys)]).to_arrow_table()


def run_keys(connection: DuckDBPyConnection) -> dict[str, int]:
    """The key of every stored run, by its id."""
    return dict(connection.sql("SELECT run, run_key FROM stored.runs").fetchall())


def imported_runs_by_content(connection: DuckDBPyConnection) -> dict[tuple[str, str | None], str]:
    """The id of each imported run, by the hashes of its results and of its outputs."""
    query = "SELECT provenance ->> 'content', provenance ->> 'outputs', run FROM stored.runs WHERE imported"
    return {(results, outputs): run for results, outputs, run in connection.sql(query).fetchall()}


def variable_names(connection: DuckDBPyConnection, run_key: int) -> list[str]:
    """The names that an imported run's source gave to the entries of `x`. Empty where it gave none."""
    query = """SELECT TRY(from_json(provenance ->> 'variables', '["VARCHAR"]')) FROM stored.runs WHERE run_key = ?"""
    return [name or "" for (names,) in connection.execute(query, [run_key]).fetchall() for name in names or ()]


def output_names(connection: DuckDBPyConnection, study: str) -> dict[str, list[str]]:
    """For each problem of the study that has any, the names of its evaluations' outputs, sorted."""
    query = """SELECT problem, list(DISTINCT name ORDER BY name) FROM (
        SELECT problem, unnest(map_keys(outputs)) AS name FROM stored.evaluations JOIN stored.study_runs USING (run_key)
        WHERE outputs IS NOT NULL AND study = ?) GROUP BY problem"""
    return dict(connection.execute(query, [study]).fetchall())


def computed_runs(connection: DuckDBPyConnection, ids: Iterable[str]) -> list[dict[str, Any]]:
    """The rows of `stored.runs` that have these ids and were not imported."""
    query = "FROM stored.runs WHERE NOT imported AND run IN (SELECT unnest(?::VARCHAR[]))"
    return list(connection.sql(query, params=[list(ids)]).to_arrow_table().to_pylist())


def studies_of_size(connection: DuckDBPyConnection, size: int) -> list[tuple[str, list[tuple[str, str, str]]]]:
    """Each study that has this many members, with the run, problem label and solver label of each."""
    query = """SELECT study, list((run, problem, solver)) FROM stored.members
        GROUP BY study HAVING count(*) = ? ORDER BY study"""
    return connection.execute(query, [size]).fetchall()


def set_totals(connection: DuckDBPyConnection, runs: Sequence[Row]) -> None:
    """Replace the totals that were counted from the rows. Those of a sparse log are larger."""
    totals = ", ".join(f"{total} = new.{total}" for total in _TOTALS)
    with_rows(connection, runs, f"UPDATE stored.runs r SET {totals} FROM new WHERE r.run = new.run")


def set_remarks(connection: DuckDBPyConnection, remarks: Mapping[str, Mapping[str, int]]) -> None:
    """Replace the remarks of these imported runs, given by id."""
    rows = [{"run": run, "remarks": remarks_to_json(counts)} for run, counts in remarks.items()]
    update = "UPDATE stored.runs r SET remarks = new.remarks FROM new WHERE r.run = new.run AND imported"
    with_rows(connection, rows, update)
