"""The migration from format 1, which kept simulators' outputs only in files under `simulations/`."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.db.calls import Call, Ending, store_calls
from optarena.store.db.files import read_json
from optarena.store.decoding import storable

# What `identity` starts with until a launch, which can read problem files, replaces it.
PROVISIONAL = "format-1:"
_STOPS = "budget ncc_cap iterations near_x near_f feasible stagnation repeating solver cancelled"


def add_columns(connection: DuckDBPyConnection) -> None:
    connection.execute("""
        ALTER TABLE stored.studies ADD COLUMN home VARCHAR;
        ALTER TABLE stored.studies ADD COLUMN launched_by VARCHAR;
        ALTER TABLE stored.studies ADD COLUMN first_created TIMESTAMP;
        ALTER TABLE stored.studies ADD COLUMN author VARCHAR;
        ALTER TABLE stored.notes ADD COLUMN author VARCHAR;
        ALTER TABLE stored.notes ADD COLUMN saved TIMESTAMP;
        ALTER TABLE stored.problems ADD COLUMN identity VARCHAR;
        ALTER TABLE stored.runs ADD COLUMN stop VARCHAR;
        ALTER TABLE stored.runs ADD COLUMN assessment VARCHAR;
        ALTER TABLE stored.runs ADD COLUMN repeatable BOOLEAN DEFAULT 1;  -- DuckDB 1.5 cannot add `true` here
        ALTER TABLE stored.evaluations ADD COLUMN outputs MAP(VARCHAR, DOUBLE);
        ALTER TABLE stored.evaluations ADD COLUMN origin VARCHAR;
        ALTER TABLE stored.evaluations ADD COLUMN call VARCHAR;
    """)


def fill_columns(folder: Path, connection: DuckDBPyConnection) -> None:
    """Every step gives the same result when it is repeated."""
    connection.execute("UPDATE stored.studies SET home = ? WHERE home IS NULL", [str(folder)])
    connection.execute(
        """UPDATE stored.runs SET stop = code, reason = NULL FROM (SELECT unnest(?) AS code)
        WHERE reason = stop_text(code) AND NOT imported""",
        [_STOPS.split()],
    )
    # Problems that share a run differ only in their texts.
    connection.execute(
        """UPDATE stored.problems p SET identity = ? || least_key FROM (
            SELECT a.problem_key, min(b.problem_key) AS least_key
            FROM stored.members a JOIN stored.members b USING (run) GROUP BY a.problem_key
        ) twins WHERE p.problem_key = twins.problem_key AND document IS NOT NULL AND identity IS NULL""",
        [PROVISIONAL],
    )
    links = list(_links(connection))
    store_calls(connection, list(_calls(folder, {link["point"]: link["inputs"] for link in links})))
    if links:
        connection.register("links", pa.Table.from_pylist(links))
        connection.execute("""
            UPDATE stored.evaluations e SET origin = 'simulated', calls = if(c.call IS NULL, NULL, [c.call]),
                outputs = c.outputs
            FROM links LEFT JOIN stored.calls c ON c.point = links.point AND coalesce(c.run, links.run) = links.run
            WHERE e.run_key = links.run_key AND e.evaluation = links.evaluation
        """)
        connection.unregister("links")


def _links(connection: DuckDBPyConnection) -> Iterator[dict[str, Any]]:
    """Each evaluation of a simulator, with the inputs that it stands for and the name of their file."""
    query = """SELECT run, run_key, definition, list((evaluation, x)) FROM stored.runs
        JOIN stored.evaluations USING (run_key) WHERE NOT imported AND contains(definition, '"folder"') GROUP BY ALL"""
    for run, run_key, text, rows in connection.execute(query).fetchall():
        definition = json.loads(text)
        document, revisions = definition["problem"]["document"], definition.get("revisions", {})
        revision = next((revision for code, revision in revisions.items() if code.startswith("simulator")), None)
        send = document.get("send", [])
        names = [name.strip() for name in ([send] if isinstance(send, str) else send)]
        sent = {name: float(document["parameters"][name]) for name in names}
        for evaluation, x in rows if revision else ():
            inputs = {
                name: value + 0.0 for name, value in (dict(zip(document["variables"], x, strict=True)) | sent).items()
            }
            point = hashlib.sha256(json.dumps([revision, inputs], sort_keys=True).encode()).hexdigest()[:20]
            yield {
                "run": run,
                "run_key": run_key,
                "evaluation": evaluation,
                "point": point,
                "inputs": json.dumps(inputs),
            }


def _calls(folder: Path, inputs: dict[str, str]) -> Iterator[Call]:
    """A file is named by its point, and lies in the folder of its simulator or, if failed or noisy, of its run."""
    for file in (*folder.glob("simulations/*/*.json"), *folder.glob("simulations/runs/*/*.json")):
        if isinstance(call := read_json(file), dict) and "outputs" in call:
            is_own = file.parent.parent.name == "runs"
            yield Call(
                id=f"{file.parent.name}-{file.stem}",
                simulator=None if is_own else file.parent.name,
                point=file.stem,
                inputs=json.loads(inputs.get(file.stem, "{}")),
                outputs={storable(name): value for name, value in call["outputs"].items()},
                ending=Ending.FAILED if call["error"] else Ending.OK,
                error=call["error"],
                log=call["log"],
                seconds=call["seconds"],
                run=file.parent.name if is_own else None,
            )
