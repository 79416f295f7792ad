"""Problems that the team saved in the workspace. Saving adds a version, and never changes an earlier one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from duckdb import DuckDBPyConnection

from optarena.store.errors import StoreError
from optarena.store.queries.studies import MAX_NAME_LENGTH


@dataclass(frozen=True)
class SavedProblem:
    name: str
    version: int  # from 1
    saved: datetime  # UTC
    document: dict[str, Any]

    @property
    def label(self) -> str:
        return f"{self.name} v{self.version}"


def save_problem(connection: DuckDBPyConnection, name: str, document: Mapping[str, Any]) -> SavedProblem:
    """Add the next version, unless the latest has this very document. Call it in a transaction."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise StoreError(f"a problem's name is one line of 1 to {MAX_NAME_LENGTH} characters")
    text, earlier = json.dumps(document), problem_versions(connection, name)
    if not earlier or json.dumps(earlier[-1].document) != text:
        insert = "INSERT INTO stored.saved_problems VALUES (?, ?, make_timestamp(epoch_us(now())), ?)"
        connection.execute(insert, [name, len(earlier) + 1, text])
    return problem_versions(connection, name)[-1]


def latest_problems(connection: DuckDBPyConnection) -> list[SavedProblem]:
    """The latest version of each, by name."""
    return _select(connection, "QUALIFY version = max(version) OVER (PARTITION BY name) ORDER BY name")


def problem_versions(connection: DuckDBPyConnection, name: str) -> list[SavedProblem]:
    """Oldest first; empty where nothing has this name."""
    return _select(connection, "WHERE name = ? ORDER BY version", name)


def _select(connection: DuckDBPyConnection, clauses: str, *parameters: str) -> list[SavedProblem]:
    query = f"SELECT name, version, saved, document FROM stored.saved_problems {clauses}"
    rows = connection.execute(query, list(parameters)).fetchall()
    return [SavedProblem(name, version, saved, json.loads(document)) for name, version, saved, document in rows]
