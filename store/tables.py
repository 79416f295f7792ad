"""The named tables of a study, as pages show them and `optarena table` prints them."""

from collections.abc import Callable

import pandas as pd
from duckdb import DuckDBPyConnection


def _runs(connection: DuckDBPyConnection, study: str) -> pd.DataFrame:
    return connection.execute(
        "SELECT * EXCLUDE (study, position) FROM runs WHERE study = ? ORDER BY position", [study]
    ).df()


def _evaluations(connection: DuckDBPyConnection, study: str) -> pd.DataFrame:
    query = "SELECT * EXCLUDE (study, position) FROM evaluations WHERE study = ? ORDER BY position, evaluation"
    return connection.sql(query, params=[study]).to_arrow_table().to_pandas()


TABLES: dict[str, Callable[[DuckDBPyConnection, str], pd.DataFrame]] = {
    "runs": _runs,
    "evaluations": _evaluations,
    "summary": _runs,
}
