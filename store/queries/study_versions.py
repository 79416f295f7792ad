"""A study through its edits and renames: which one a name means, and whether it is still as somebody saw it."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from duckdb import DuckDBPyConnection

from optarena.store.errors import StoreError

# A study is known by the time at which it was made, which no launch or rename changes.
_MADE = "coalesce(first_created, created)"


@dataclass(frozen=True)
class StudyVersion:
    """A study as it stood at one time. Two versions are equal unless it was edited or renamed between them."""

    made: datetime
    name: str
    document: dict[str, Any] | None
    imported: bool
    launched: datetime = field(compare=False)
    launched_by: str | None = field(compare=False)


def times_made(connection: DuckDBPyConnection) -> dict[str, datetime]:
    """Give the time at which each study was made, by its name, the most recently launched first."""
    return dict(connection.sql(f"SELECT study, {_MADE} FROM stored.studies ORDER BY created DESC").fetchall())


def present_name(connection: DuckDBPyConnection, name: str) -> str | None:
    """Name the study that has this name, or else the one that had it last. None if that is deleted."""
    query = """SELECT study FROM stored.studies WHERE study = $name
        UNION ALL SELECT study FROM stored.former_names WHERE name = $name"""
    return next((study for (study,) in connection.execute(query, {"name": name}).fetchall()), None)


def study_version(connection: DuckDBPyConnection, name: str) -> StudyVersion | None:
    query = f"SELECT {_MADE}, document, imported, created, launched_by FROM stored.studies WHERE study = ?"
    for made, document, *rest in connection.execute(query, [name]).fetchall():
        return StudyVersion(made, name, json.loads(document) | {"name": name} if document else None, *rest)
    return None


def latest_version(connection: DuckDBPyConnection, seen: StudyVersion) -> StudyVersion | None:
    """Read the same study as it is now, under whatever name. None if it is deleted."""
    query = f"SELECT study FROM stored.studies WHERE {_MADE} = ? ORDER BY study != ? LIMIT 1"
    names = connection.execute(query, [seen.made, seen.name]).fetchall()
    return study_version(connection, names[0][0]) if names else None


def require_unchanged(connection: DuckDBPyConnection, seen: StudyVersion) -> None:
    if (latest := latest_version(connection, seen)) != seen:
        verb = "deleted" if latest is None else "changed" if latest.name == seen.name else "renamed"
        raise StoreError(f"Somebody has just {verb} the study '{seen.name}', so nothing was launched.")
