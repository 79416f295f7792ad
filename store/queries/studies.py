"""Studies as they are stored: adding, renaming and deleting them, and queueing what they still lack."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.db.evaluation_rows import stored_evaluations
from optarena.store.db.files import relocated
from optarena.store.errors import StoreError, not_found
from optarena.store.queries.authors import current_author
from optarena.store.queries.housekeeping import delete_runs
from optarena.store.queries.study_versions import StudyVersion, present_name, require_unchanged
from optarena.store.queue.job_queue import Job, JobQueue, Needs
from optarena.store.queue.journal import start_journal

MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class StudyRecord:
    """A study to store. `problems`, `runs` and `members` are rows of the tables of those names in schema.sql."""

    name: str
    document: Mapping[str, Any] | None
    folder: str | None
    problems: Sequence[Mapping[str, Any]]
    runs: Sequence[Mapping[str, Any]]
    members: Sequence[Mapping[str, Any]]
    imported: bool = False
    home: str | None = None
    over: StudyVersion | None = None  # the study that it is an edit of, as its editor saw it


def definition_columns(definition: Mapping[str, Any] | None) -> dict[str, Any]:
    """Give the columns of `stored.runs` that follow from a run's definition."""
    known = definition or {"problem": {}}
    return {
        "definition": definition and json.dumps(definition),
        "simulator": known["problem"].get("revision"),
        "lineage": known.get("lineage"),
        "told": known.get("told", False),
    }


def study_names(connection: DuckDBPyConnection) -> list[str]:
    """Newest first."""
    return [name for (name,) in connection.sql("SELECT study FROM stored.studies ORDER BY created DESC").fetchall()]


def require_study(connection: DuckDBPyConnection, name: str) -> None:
    if name not in (names := study_names(connection)):
        if renamed := present_name(connection, name):
            raise StoreError(f"unknown study '{name}'. It was renamed to '{renamed}'.")
        raise not_found("study", name, names)


def study_file(
    connection: DuckDBPyConnection, name: str, home: Path = Path()
) -> tuple[dict[str, Any] | None, Path | None]:
    """The study's document, and the folder in which it may name files. Either is None where there is none.

    `home` is the folder of the workspace.
    """
    require_study(connection, name)
    query = "SELECT document, folder, home FROM stored.studies WHERE study = ?"
    [(document, folder, old_home)] = connection.execute(query, [name]).fetchall()
    return (json.loads(document) | {"name": name} if document else None), folder and relocated(folder, old_home, home)


def contents_hash(connection: DuckDBPyConnection, names: Sequence[str]) -> int | None:
    # A told result can be corrected, which changes no count but that of the log's entries.
    query = """SELECT sum(hash(study, run, problem_key, problem, solver, state, evaluations, budget, entries))
        FROM stored.study_runs
        LEFT JOIN (SELECT run, count(*) AS entries FROM stored.calls WHERE origin = 'told' GROUP BY run) USING (run)
        WHERE study IN (SELECT unnest(?::VARCHAR[]))"""
    [(total,)] = connection.execute(query, [list(names)]).fetchall()
    return None if total is None else int(total)


def log_entries(connection: DuckDBPyConnection, run_keys: Sequence[int]) -> int:
    """How much has been asked and told in these runs. It grows with a correction too, so caches are keyed by it."""
    query = """SELECT count(*) FROM stored.calls JOIN stored.runs USING (run)
        WHERE origin = 'told' AND run_key IN (SELECT unnest(?::INTEGER[]))"""
    [(count,)] = connection.execute(query, [list(run_keys)]).fetchall()
    return int(count)


def require_free_name(connection: DuckDBPyConnection, name: str) -> None:
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise StoreError(f"a study's name is one line of 1 to {MAX_NAME_LENGTH} characters")
    if name in study_names(connection):
        raise StoreError(f"there is already a study named '{name}'; choose another name")


def save_study(connection: DuckDBPyConnection, study: StudyRecord, *, replace: bool = False) -> None:
    """Store a study. Runs and problems that are already stored are shared, not added again.

    With `replace`, a study of this name gets the new members, and keeps its author. Its former runs stay, to be found
    by any later study. The same holds for the study that it is launched `over`, which must not have changed meanwhile.
    """
    origin = [(None, current_author())]
    if study.over:
        require_unchanged(connection, study.over)
        if study.name != study.over.name:
            rename_study(connection, study.over.name, study.name)
    if replace or study.over:
        query = """DELETE FROM stored.studies WHERE study = ? AND NOT imported
            RETURNING coalesce(first_created, created), author"""
        origin = connection.execute(query, [study.name]).fetchall() or origin
    require_free_name(connection, study.name)
    connection.execute("DELETE FROM stored.members WHERE study = ?", [study.name])
    connection.execute("DELETE FROM stored.former_names WHERE name = ?", [study.name])
    document = None if study.document is None else json.dumps(study.document)
    connection.execute(
        """INSERT INTO stored.studies
            (created, study, document, folder, imported, home, launched_by, first_created, author)
        VALUES (make_timestamp(epoch_us(now())), ?, ?, ?, ?, ?, ?, ?, ?)""",
        [study.name, document, study.folder, study.imported, study.home, current_author(), *origin[0]],
    )
    # No run of ours is answered by an imported one. That moves to another id, and ours is computed here.
    with_rows(connection, study.runs, """
        CREATE OR REPLACE TEMP TABLE moved AS SELECT run, left(md5(uuid()::VARCHAR), 20) AS id
            FROM stored.runs SEMI JOIN new USING (run) WHERE imported;
        UPDATE stored.members m SET run = id FROM moved WHERE m.run = moved.run;
        UPDATE stored.notes SET subject = id FROM moved WHERE kind = 'run' AND subject = moved.run;
        UPDATE stored.runs r SET run = id FROM moved WHERE r.run = moved.run
    """)  # fmt: skip
    # A run may have been skipped for want of a package that is now installed, and the other way round.
    with_rows(connection, study.runs, """
        UPDATE stored.runs r SET state = n.state, reason = n.reason::VARCHAR FROM new n
        WHERE r.run = n.run AND (r.state = 'skipped' OR n.state = 'skipped' AND r.state IN ('failed', 'cancelled'));
        INSERT INTO stored.runs BY NAME FROM new ANTI JOIN stored.runs USING (run)
    """)  # fmt: skip
    insert = "INSERT INTO stored.problems BY NAME FROM new ANTI JOIN stored.problems USING (problem_key)"
    with_rows(connection, [{"identity": None, "kind": None, **problem} for problem in study.problems], insert)
    members = [{"study": study.name, "position": position, **row} for position, row in enumerate(study.members)]
    with_rows(connection, members, "INSERT INTO stored.members BY NAME FROM new")


def queue_unfinished(
    connection: DuckDBPyConnection, job_queue: JobQueue, name: str, jobs: Mapping[str, Job], needs: Needs
) -> None:
    """Queue those of `jobs`, by run id, that have not ended well. Each resumes from what it has paid for."""
    query = """SELECT DISTINCT run, run_key, evaluations FROM stored.study_runs
        WHERE study = ? AND state NOT IN ('done', 'skipped')"""
    unfinished = {run: (key, paid) for run, key, paid in connection.execute(query, [name]).fetchall()}
    for run, (key, paid) in unfinished.items():
        if paid and not job_queue.journal_path(run).exists():
            start_journal(job_queue.journal_path(run), stored_evaluations(connection, key))
    connection.execute(
        """UPDATE stored.runs SET state = 'queued', reason = NULL, stop = NULL
        WHERE state IN ('failed', 'paused', 'cancelled')
            AND run IN (SELECT run FROM stored.members WHERE study = ?)""",
        [name],
    )
    job_queue.enqueue(name, {run: job for run, job in jobs.items() if run in unfinished}, needs)


def rename_study(connection: DuckDBPyConnection, name: str, new_name: str) -> None:
    require_study(connection, name)
    require_free_name(connection, new_name)
    names = [new_name, name]
    connection.execute("UPDATE stored.studies SET study = ? WHERE study = ?", names)
    connection.execute("UPDATE stored.members SET study = ? WHERE study = ?", names)
    connection.execute("UPDATE stored.notes SET subject = ? WHERE kind = 'study' AND subject = ?", names)
    connection.execute("DELETE FROM stored.former_names WHERE name = ?", [new_name])
    connection.execute("UPDATE stored.former_names SET study = ? WHERE study = ?", names)
    connection.execute("INSERT INTO stored.former_names (study, name) VALUES (?, ?)", names)


def delete_study(connection: DuckDBPyConnection, name: str) -> None:
    """Delete the study, and those of its runs that no other study has."""
    require_study(connection, name)
    query = "SELECT run FROM stored.members GROUP BY run HAVING bool_and(study = ?)"
    delete_runs(connection, [run for (run,) in connection.execute(query, [name]).fetchall()])
    connection.execute("DELETE FROM stored.notes WHERE kind = 'study' AND subject = ?", [name])
    connection.execute("DELETE FROM stored.members WHERE study = ?", [name])
    connection.execute("DELETE FROM stored.former_names WHERE study = ?", [name])
    connection.execute("DELETE FROM stored.studies WHERE study = ?", [name])


def with_rows(connection: DuckDBPyConnection, rows: Sequence[Mapping[str, Any]], statements: str) -> None:
    """Run statements that read these rows as the table `new`. All rows have the same keys."""
    if rows:
        connection.register("new", pa.Table.from_pylist(rows))
        connection.execute(statements)
        connection.unregister("new")
