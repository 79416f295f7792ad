"""The migration from format 2. It kept told results apart from calls, and named a run's simulator in a sentence."""

import json
import math
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import Origin
from optarena.store.db.call_files import CallFiles, write_call
from optarena.store.db.calls import Call, Ending, Standing, store_calls, stored_calls
from optarena.store.db.evaluation_rows import replace_front
from optarena.store.db.files import read_json, write_json

_ENDINGS = {"pending": Ending.PENDING, "completed": Ending.OK, "failed": Ending.FAILED, "abandoned": Ending.CANCELLED}


def add_columns(connection: DuckDBPyConnection) -> None:
    columns = {
        "problems": "kind VARCHAR",
        "runs": "simulator VARCHAR, lineage VARCHAR, told BOOLEAN",
        "calls": "origin VARCHAR, phase VARCHAR, batch INTEGER, shared BOOLEAN, trial INTEGER, stated DOUBLE[], "
        'author VARCHAR, "case" VARCHAR, save INTEGER, undoes INTEGER, outside BOOLEAN',
    }
    for table, listed in columns.items():
        for column in listed.split(", "):
            connection.execute(f"ALTER TABLE IF EXISTS stored.{table} ADD COLUMN {column}")
    connection.execute("""
        ALTER TABLE stored.evaluations ALTER call TYPE VARCHAR[] USING if(call IS NULL, NULL, [call]);
        ALTER TABLE stored.evaluations RENAME call TO calls
    """)


def upgraded(definition: Mapping[str, Any]) -> dict[str, Any]:
    """Rewrite a run's definition, of format 1 or 2, as format 3 has it."""
    problem = dict(definition["problem"])
    for code, revision in definition.get("revisions", {}).items():
        if code.startswith("simulator"):
            problem |= {"program": code.partition("`")[2].rpartition("`")[0], "revision": revision}
    return {name: value for name, value in definition.items() if name != "revisions"} | {"problem": problem}


def upgrade_queue(folder: Path) -> None:
    """Rewrite the jobs, and the calls that the database has not taken in."""
    for file in (folder / "jobs").glob("*.json"):
        if job := read_json(file):
            write_json(file, upgraded(job))
    for file in (folder / "calls").glob("*.json"):
        if (call := read_json(file)) and "call" in call:
            # The database refuses a lone surrogate, which a simulator could print in an output's name.
            call = json.loads(json.dumps(call, ensure_ascii=False).encode(errors="replace"))
            call |= {"id": call.pop("call"), "inputs": json.loads(call["inputs"] or "{}")}
            write_call(file, Call.of(call))


def fill_columns(folder: Path, connection: DuckDBPyConnection) -> None:
    """Fill the new columns and files. Every step gives the same result when it is repeated."""
    old = connection.sql("SELECT run_key, definition FROM stored.runs WHERE contains(definition, '\"revisions\"')")
    if rows := [{"key": key, "text": json.dumps(upgraded(json.loads(text)))} for key, text in old.fetchall()]:
        connection.register("upgraded", pa.Table.from_pylist(rows))
        connection.execute("UPDATE stored.runs SET definition = text FROM upgraded WHERE run_key = key")
        connection.unregister("upgraded")
    connection.execute("""
        UPDATE stored.runs SET simulator = definition ->> '$.problem.revision',
            lineage = definition ->> 'lineage', told = coalesce((definition ->> 'told') = 'true', false);
        UPDATE stored.problems SET kind = CASE WHEN (document ->> 'manual') = 'true' THEN 'manual'
            WHEN (document ->> 'function') LIKE 'python:%@%' THEN 'function'
            WHEN json_exists(document, 'command') OR json_exists(document, 'function') THEN 'simulator'
            ELSE 'formulas' END WHERE document IS NOT NULL;
        UPDATE stored.calls SET origin = 'simulated' WHERE origin IS NULL
    """)
    if connection.sql("FROM duckdb_tables() WHERE schema_name = 'stored' AND table_name = 'trials'").fetchall():
        store_calls(connection, list(_told_calls(connection)))
        connection.execute("DROP TABLE stored.trials")
    _judge_by_replicates(connection)
    _refile_calls(CallFiles(folder), connection)


def remove_old_files(folder: Path, copy: Path) -> None:
    """Move the old cache to the `copy` of the old database."""
    for old in (folder / "simulations").glob("*/"):
        if old.is_dir() and old.name not in ("results", "lineages"):
            (copy / "simulations").mkdir(parents=True, exist_ok=True)
            shutil.move(old, copy / "simulations")
    shutil.rmtree(folder / "scratch" / "runs", ignore_errors=True)  # format 1's calls, which nothing can collect


def _judge_by_replicates(connection: DuckDBPyConnection) -> None:
    """Format 2 took the luckiest replicate of a told design for its value."""
    query = "SELECT DISTINCT run_key FROM stored.evaluations WHERE origin = 'told'"
    for (run_key,) in connection.sql(query).fetchall():
        replace_front(connection, run_key)


def _told_calls(connection: DuckDBPyConnection) -> Iterator[Call]:
    # An edit of the formulas added entries with the time of the result that they judged again. Those are no facts.
    query = """SELECT run, entry, trial, t.state, x, phase, iteration, f, g, outputs, author, epoch(saved), definition
        FROM stored.trials t JOIN stored.runs USING (run)
        QUALIFY t.state IN ('pending', 'abandoned') OR row_number() OVER (
            PARTITION BY run, trial, saved, outputs, t.state IN ('pending', 'abandoned') ORDER BY entry) = 1
        ORDER BY run, entry"""
    choices: dict[str, dict[str, list[str]]] = {}
    rows = connection.sql(query).fetchall()
    for run, entry, trial, state, x, phase, batch, f, g, outputs, author, saved, text in rows:
        if run not in choices:
            choices[run] = _choices(json.loads(text)["problem"]["document"], len(x))
        named = zip(choices[run].items(), x, strict=True)
        yield Call(
            id=f"{run}-{entry:09}",
            origin=Origin.TOLD,
            inputs={name: listed[int(value)] if listed else value for (name, listed), value in named},
            outputs=json.loads(outputs),
            ending=_ENDINGS[state],
            started=saved,
            run=run,
            phase=phase,
            batch=batch,
            trial=trial,
            stated={"completed": (f, *g), "failed": (math.nan,)}.get(state),
            author=author,
        )


def _choices(document: Mapping[str, Any], dimension: int) -> dict[str, list[str]]:
    """List the choices of each variable; none for a number."""
    found = {}
    for name, entry in (document.get("variables") or {f"x{at + 1}": [] for at in range(dimension)}).items():
        table = {key.strip().lower(): value for key, value in entry.items()} if isinstance(entry, dict) else {}
        found[name] = [choice.strip() for choice in table.get("choices", ())]
    return found


def _refile_calls(files: CallFiles, connection: DuckDBPyConnection) -> None:
    """A file was named by its point. It lay in its simulator's folder or, if failed or noisy, in its lineage's."""
    old = files.folder / "simulations"
    filed = [_id_in(file) for file in old.glob("*/*.json")]
    # A check of a paid design took over its file, which a purge then removed.
    connection.execute(
        """UPDATE stored.calls SET shared = simulator IS NOT NULL AND call IN (
            SELECT unnest(?::VARCHAR[]) UNION ALL
            SELECT unnest(calls) FROM stored.evaluations JOIN stored.runs USING (run_key)
            WHERE error IS NULL AND (definition ->> '$.problem.document.noisy') IS DISTINCT FROM 'true'
        ) WHERE origin = 'simulated'""",
        [filed],
    )
    files.restore_results(connection)
    query = """SELECT run, coalesce(lineage, run), simulator FROM stored.runs WHERE simulator IS NOT NULL
        ORDER BY run_key"""
    runs = connection.sql(query).fetchall()
    lineages = {run: lineage for run, lineage, _ in runs}
    latest = {lineage: (run, simulator) for run, lineage, simulator in runs}
    calls = stored_calls(connection, "origin = 'simulated' AND run IS NOT NULL")
    asked = {lineage: _last_asked(old / "runs" / lineage) for lineage in {*latest, *(str(call.run) for call in calls)}}
    for call in calls:
        own = old / "runs" / (lineage := lineages.get(str(call.run), str(call.run)))
        # A call without a file met an outage, or checked for one.
        standing = Standing.COUNTS if call.shared or (own / f"{call.point}.json").exists() else Standing.EXCUSED
        if standing is Standing.COUNTS and (own / "all-failed").exists():
            standing = Standing.DOUBTED
        files.list_in(lineage, replace(call, lineage=lineage, standing=standing, **asked[lineage]))
    stored = {call.id for call in calls}
    for scratch in files.scratch.glob("*"):
        lineage, process = read_json(scratch / "lineage.json"), read_json(scratch / "process.json")
        if lineage in latest and process and process[2] not in stored and not scratch.name.startswith("repeat-"):
            (run, simulator), point = latest[lineage], scratch.name.partition("-")[0]
            call = Call(scratch.name, inputs=read_json(scratch / "input"), run=run, simulator=simulator, point=point)
            call = replace(call, shared=point == scratch.name, lineage=lineage, **asked[lineage])
            write_call(files.pending(scratch.name), call)


def _id_in(file: Path) -> str:
    """A file of format 1 has none, and its migration made one."""
    return str((read_json(file) or {}).get("id", f"{file.parent.name}-{file.stem}"))


def _last_asked(lineage_folder: Path) -> dict[str, Any]:
    """Find the phase and batch for the calls that a run has not recorded yet."""
    last = max((lineage_folder / "asked").glob("*.json"), default=None)
    batch = last and read_json(last)
    return {"phase": batch["phase"], "batch": int(not batch["design"])} if batch else {"batch": 1}
