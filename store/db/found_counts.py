"""How many values a problem's outputs have, where only a call could show it. Workers hand that over in a file."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from optarena.store.codes import COUNTS_FOUND
from optarena.store.db.files import read_json, write_json

_SHORT = "An output had fewer values than in a later call, so this result may be incomplete."


class FoundCounts(NamedTuple):
    counts: dict[str, int]  # of the outputs that have several
    n_constraints: int
    simulator: str  # its revision


def counts_file(workspace: Path, identity: str) -> Path:
    return workspace / "simulations" / "counts" / f"{identity}.json"


def read_counts(file: Path) -> FoundCounts | None:
    return FoundCounts(**stored) if (stored := read_json(file)) else None


def write_counts(file: Path, found: FoundCounts) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    write_json(file, found._asdict(), durable=True)


def remove_counts(workspace: Path, but_for: Collection[str | None]) -> None:
    """Forget what was found, but for the simulators with these revisions."""
    for file in counts_file(workspace, "").parent.glob("*.json"):
        if (found := read_counts(file)) and found.simulator not in but_for:
            file.unlink()


def store_counts(connection: DuckDBPyConnection, workspace: Path, run_keys: Collection[int]) -> None:
    """Bring the stored problems of these runs up to what has been found."""
    if not counts_file(workspace, "").parent.exists():
        return
    query = """SELECT problem_key, identity, document FROM stored.problems WHERE kind = 'simulator' AND identity IN (
        SELECT identity FROM stored.study_runs WHERE run_key IN (SELECT unnest(?::INTEGER[])))"""
    for key, identity, text in connection.execute(query, [list(run_keys)]).fetchall():
        document, found = json.loads(text), read_counts(counts_file(workspace, identity))
        if found and found.counts != document.get(COUNTS_FOUND, {}):
            update = "UPDATE stored.problems SET document = ?, n_constraints = ? WHERE problem_key = ?"
            connection.execute(update, [json.dumps(document | {COUNTS_FOUND: found.counts}), found.n_constraints, key])


def withdraw_results(connection: DuckDBPyConnection, run_keys: Collection[int]) -> None:
    """Mark these runs' evaluations as failed, since a later call had values that they lack. Their outputs stay."""
    for key in run_keys:
        connection.execute(
            """UPDATE stored.evaluations SET f = NULL, g = NULL, violation = NULL, error = ?
            WHERE run_key = ? AND error IS NULL AND origin = 'simulated'""",
            [_SHORT, key],
        )
        connection.execute(
            """DELETE FROM stored.front WHERE run_key = $key AND evaluation IN (
                SELECT evaluation FROM stored.evaluations WHERE run_key = $key AND error IS NOT NULL)""",
            {"key": key},
        )
        failures = "SELECT count(error) FROM stored.evaluations WHERE run_key = $key"
        connection.execute(f"UPDATE stored.runs SET failures = ({failures}) WHERE run_key = $key", {"key": key})
