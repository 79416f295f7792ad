"""The earlier runs on a problem, and the stored evaluations that a what-if starts from."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from optarena.store.db.lists import to_matrix
from optarena.store.queries.trials import averaged_evaluations


@dataclass(frozen=True)
class ProblemRuns:
    """The runs on one problem with one revision of its simulator, under one label in one study."""

    study: str
    label: str
    document: dict[str, Any] | None
    identity: str
    revision: str | None
    sign: float
    template_names: list[str] | None  # all that its simulator's templates use
    is_variant: bool  # in a sweep
    is_capped: bool  # by `max_calls`, as a confirmation is
    imported: bool
    tolerance: float
    run_keys: list[int]
    evaluations: int


@dataclass(frozen=True)
class KnownRows:
    """`f` is minimised. What a row lacks is NaN."""

    run_keys: NDArray[np.int_]
    x: NDArray[np.float64]
    f: NDArray[np.float64]
    g: NDArray[np.float64]
    failed: NDArray[np.bool_]
    outputs: dict[str, NDArray[np.float64]]


def problem_runs(connection: DuckDBPyConnection, study: str | None = None) -> list[ProblemRuns]:
    """List the runs of every study that are not on formulas, and all those of this one, in its order."""
    return select_problem_runs(connection, "study = ? OR r.kind != 'formulas'", study)


def select_problem_runs(connection: DuckDBPyConnection, condition: str, *parameters: object) -> list[ProblemRuns]:
    """Group the rows of `stored.study_runs r` that meet this SQL condition."""
    query = f"""SELECT study, problem, document, identity, simulator, sign, template_names, is_variant, is_capped,
            imported, min(tolerance), list(DISTINCT run_key ORDER BY run_key), sum(evaluations)::BIGINT
        FROM (
            SELECT r.*, document, base_problem IS NOT NULL AS is_variant,
                try_cast(definition -> '$.problem.template_names' AS VARCHAR[]) AS template_names,
                (definition ->> '$.rules.max_calls') IS NOT NULL AS is_capped
            FROM stored.study_runs r JOIN stored.problems USING (problem_key) WHERE {condition}
        ) GROUP BY ALL ORDER BY min(position), study"""
    return [
        ProblemRuns(name, label, json.loads(text) if text else None, *rest)
        for name, label, text, *rest in connection.execute(query, parameters).fetchall()
    ]


def known_rows(
    connection: DuckDBPyConnection, run_keys: Sequence[int], dimension: int, n_constraints: int, most: int
) -> KnownRows:
    """A row for each point that these runs evaluated, oldest first. Of more than `most`, the least violated and best.

    A point that was evaluated again keeps its most telling row: one that succeeded, with outputs. Told
    replicates give their means.
    """
    query = """FROM (
            SELECT run_key, evaluation, x, f, g, error IS NOT NULL AS failed, outputs
            FROM {rows} JOIN (SELECT run_key, tolerance FROM stored.runs) USING (run_key)
            WHERE len(x) = $dimension
                AND (error IS NOT NULL OR outputs IS NOT NULL OR f IS NOT NULL AND violation IS NOT NULL)
            QUALIFY row_number() OVER (PARTITION BY x ORDER BY failed, outputs IS NULL, run_key, evaluation) = 1
            ORDER BY greatest(violation, tolerance), f, run_key, evaluation LIMIT $most
        ) ORDER BY run_key, evaluation"""
    with averaged_evaluations(connection, run_keys) as source:
        rows = connection.sql(query.format(rows=source), params={"dimension": dimension, "most": most}).to_arrow_table()
    outputs: dict[str, NDArray[np.float64]] = {}
    for row, pairs in enumerate(rows["outputs"].to_pylist()):
        for name, value in pairs or ():
            if name not in outputs:
                outputs[name] = np.full(len(rows), np.nan)
            outputs[name][row] = value
    x, g = to_matrix(rows["x"].combine_chunks(), dimension), to_matrix(rows["g"].combine_chunks(), n_constraints)
    return KnownRows(rows["run_key"].to_numpy(), x, rows["f"].to_numpy(), g, rows["failed"].to_numpy(), outputs)


def new_evaluations(connection: DuckDBPyConnection, run_keys: Sequence[int]) -> int:
    """The evaluations of these runs whose values were not given to them."""
    query = """SELECT count(*) FROM stored.evaluations
        WHERE run_key IN (SELECT unnest(?::INTEGER[])) AND origin IS DISTINCT FROM 'given'"""
    [(count,)] = connection.execute(query, [list(run_keys)]).fetchall()
    return int(count)
