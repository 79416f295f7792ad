"""What deleting a study would take and leave, and the runs and simulator calls that no study uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from optarena.store.db.calls import Call, stored_calls

_LISTED = "(SELECT unnest(?::VARCHAR[]))"


@dataclass(frozen=True)
class Deletion:
    """What goes with a study: `runs`, with their `evaluations`, of which some may have been `told`.

    What stays: `shared_runs`, which the studies `sharers` have too, and the simulator `calls` that it made or used.
    """

    runs: int
    evaluations: int
    told: int
    shared_runs: int
    sharers: tuple[str, ...]
    calls: int


class RunUse(NamedTuple):
    run: str
    in_study: bool
    is_done: bool
    told: bool
    simulator: str | None  # its revision, where the run was launched here
    lineage: str


def deletion(connection: DuckDBPyConnection, study: str) -> Deletion:
    query = """
        WITH own AS (
            SELECT run, run_key, evaluations, bool_and(study = $study) AS goes FROM stored.study_runs
            GROUP BY ALL HAVING bool_or(study = $study)
        ), paid AS (
            SELECT goes, origin, calls FROM stored.evaluations JOIN own USING (run_key) WHERE origin IS NOT NULL
        )
        SELECT count(*) FILTER (goes), coalesce(sum(evaluations) FILTER (goes), 0),
            (SELECT count(*) FROM paid WHERE goes AND origin = 'told'), count(*) FILTER (NOT goes),
            (SELECT list(DISTINCT study ORDER BY study) FROM stored.members SEMI JOIN own USING (run)
                WHERE study != $study),
            (SELECT count(*) FROM stored.calls
                WHERE origin = 'simulated'
                AND (run IN (SELECT run FROM own) OR call IN (SELECT unnest(calls) FROM paid)))
        FROM own
    """
    [(runs, evaluations, told, shared, sharers, calls)] = connection.execute(query, {"study": study}).fetchall()
    return Deletion(runs, evaluations, told, shared, tuple(sharers or ()), calls)


def run_uses(connection: DuckDBPyConnection) -> list[RunUse]:
    """List the runs on simulators, and all that are in no study."""
    query = """SELECT run, run IN (SELECT run FROM stored.members) AS in_study, state IN ('done', 'skipped'),
            coalesce(told, false), if(imported, NULL, simulator), coalesce(lineage, run)
        FROM stored.runs WHERE NOT in_study OR simulator IS NOT NULL ORDER BY run_key"""
    return [RunUse(*row) for row in connection.sql(query).fetchall()]


def spare_calls(connection: DuckDBPyConnection) -> list[Call]:
    """List the simulator calls that no study's run has paid for or refers to."""
    unused = """origin = 'simulated' AND coalesce(run, '') NOT IN (SELECT run FROM stored.members) AND call NOT IN (
        SELECT unnest(calls) FROM stored.evaluations SEMI JOIN stored.study_runs USING (run_key))"""
    return stored_calls(connection, unused)


def simulator_problems(connection: DuckDBPyConnection) -> list[tuple[str, str]]:
    """List the key and the document of each problem that is not given by formulas."""
    return connection.sql("SELECT problem_key, document FROM stored.problems WHERE kind != 'formulas'").fetchall()


def delete_runs(connection: DuckDBPyConnection, runs: Sequence[str]) -> None:
    """Delete these runs, with their evaluations, told results and notes."""
    query = "CREATE OR REPLACE TEMP TABLE doomed AS SELECT run, run_key FROM stored.runs WHERE run IN " + _LISTED
    connection.execute(query, [list(runs)])
    for table in ("evaluations", "front", "runs"):
        connection.execute(f"DELETE FROM stored.{table} WHERE run_key IN (SELECT run_key FROM doomed)")
    connection.execute("DELETE FROM stored.calls WHERE origin = 'told' AND run IN (SELECT run FROM doomed)")
    connection.execute("DELETE FROM stored.notes WHERE kind = 'run' AND subject IN (SELECT run FROM doomed)")


def delete_calls(connection: DuckDBPyConnection, calls: Sequence[str]) -> None:
    connection.execute(f"DELETE FROM stored.calls WHERE call IN {_LISTED}", [list(calls)])


def delete_spare_problems(connection: DuckDBPyConnection) -> None:
    connection.execute("DELETE FROM stored.problems WHERE problem_key NOT IN (SELECT problem_key FROM stored.members)")
