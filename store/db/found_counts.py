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
    fault: str | None = None  # the error of the call that had more values, once one has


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
    """Bring the stored problems of these runs up to what has been found, and withdraw results that were short."""
    if not counts_file(workspace, "").parent.exists():
        return
    query = """SELECT problem_key, identity, document FROM stored.problems WHERE kind = 'simulator' AND identity IN (
        SELECT identity FROM stored.study_runs WHERE run_key IN (SELECT unnest(?::INTEGER[])))"""
    for key, identity, text in connection.execute(query, [list(run_keys)]).fetchall():
        document, found = json.loads(text), read_counts(counts_file(workspace, identity))
        if found and found.counts != document.get(COUNTS_FOUND, {}):
            update = "UPDATE stored.problems SET document = ?, n_constraints = ? WHERE problem_key = ?"
            connection.execute(update, [json.dumps(document | {COUNTS_FOUND: found.counts}), found.n_constraints, key])
        if found and found.fault:
            _withdraw_results(connection, identity)


def _withdraw_results(connection: DuckDBPyConnection, identity: str) -> None:
    """Mark the problem's evaluations as failed, since a later call had values that they lack. Their outputs stay."""
    runs = "SELECT run_key FROM stored.study_runs WHERE identity = $identity AND NOT imported"
    failed = f"SELECT run_key, evaluation FROM stored.evaluations WHERE error IS NOT NULL AND run_key IN ({runs})"
    for statement in (
        f"""UPDATE stored.evaluations SET f = NULL, g = NULL, violation = NULL, error = '{_SHORT}'
            WHERE error IS NULL AND origin = 'simulated' AND run_key IN ({runs})""",
        f"DELETE FROM stored.front f USING ({failed}) e WHERE f.run_key = e.run_key AND f.evaluation = e.evaluation",
        f"""UPDATE stored.runs r SET failures = n FROM (SELECT run_key, count(*) AS n FROM ({failed}) GROUP BY ALL) e
            WHERE r.run_key = e.run_key""",
    ):
        connection.execute(statement, {"identity": identity})
