"""The problems that studies have used, and what was evaluated on them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from optarena.store.codes import COUNTS_FOUND
from optarena.store.db.format_1 import PROVISIONAL
from optarena.store.db.lists import to_matrix
from optarena.store.queries.studies import with_rows
from optarena.store.queries.trials import averaged_evaluations


@dataclass(frozen=True)
class UsedProblem:
    key: str
    label: str
    study: str
    text: str  # its document as JSON

    @property
    def document(self) -> dict[str, Any]:
        return dict(json.loads(self.text))


def used_problems(connection: DuckDBPyConnection, study: str | None = None) -> list[UsedProblem]:
    """Each problem that has a definition, under each label that it has in a study. The newest study is first."""
    query = """SELECT problem_key, problem, study, p.document
        FROM stored.members JOIN stored.problems p USING (problem_key) JOIN stored.studies USING (study)
        WHERE p.document IS NOT NULL AND study = coalesce(?, study)
        GROUP BY ALL ORDER BY max(created) DESC, min(position)"""
    return [UsedProblem(*row) for row in connection.execute(query, [study]).fetchall()]


def counted_documents(connection: DuckDBPyConnection) -> list[dict[str, Any]]:
    """List the documents of problems whose calls have shown how many values an output has, latest study first."""
    query = """SELECT p.document FROM stored.members JOIN stored.problems p USING (problem_key)
        JOIN stored.studies USING (study) WHERE kind = 'simulator' AND json_exists(p.document, ?)
        GROUP BY ALL ORDER BY max(created) DESC"""
    return [json.loads(text) for (text,) in connection.execute(query, [COUNTS_FOUND]).fetchall()]


def provisional_problems(connection: DuckDBPyConnection) -> list[tuple[str, str, list[str | None]]]:
    """List the problems of format 1 that have no identity yet: key, document, and their simulator's revisions."""
    query = """SELECT problem_key, document, list(DISTINCT simulator) FROM stored.problems p
        LEFT JOIN stored.study_runs USING (problem_key) WHERE starts_with(p.identity, ?) GROUP BY ALL"""
    return connection.execute(query, [PROVISIONAL]).fetchall()


def set_identities(connection: DuckDBPyConnection, identities: Mapping[str, str]) -> None:
    rows = [{"problem_key": key, "identity": identity} for key, identity in identities.items()]
    update = "UPDATE stored.problems p SET identity = new.identity FROM new WHERE p.problem_key = new.problem_key"
    with_rows(connection, rows, update)


def distinct_points(
    connection: DuckDBPyConnection, run_keys: list[int], dimension: int, n_constraints: int, most: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """`x`, minimised `f` and `g` at up to `most` points. They are NaN where every try at the point has failed."""
    query = """SELECT x, f, g FROM {rows}
        WHERE len(x) = $dimension
            AND (error IS NOT NULL OR f IS NOT NULL AND len(g) = $n_constraints)
        QUALIFY row_number() OVER (PARTITION BY x ORDER BY error IS NOT NULL, run_key, evaluation) = 1
        ORDER BY hash(x) LIMIT $most"""
    parameters = {"dimension": dimension, "n_constraints": n_constraints, "most": most}
    with averaged_evaluations(connection, run_keys) as source:
        rows = connection.sql(query.format(rows=source), params=parameters).to_arrow_table()
    x, g = to_matrix(rows["x"].combine_chunks(), dimension), to_matrix(rows["g"].combine_chunks(), n_constraints)
    return x, rows["f"].to_numpy(), g
