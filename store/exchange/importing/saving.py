"""Storing an import: in one transaction, marked as imported, and without adding what the workspace already has."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from optarena.store.db.evaluation_rows import append_evaluations, stored_evaluations
from optarena.store.exchange.importing.incoming import Incoming, content_id, outputs_id
from optarena.store.queries import exchange as queries
from optarena.store.queries.notes import add_notes, missing_notes
from optarena.store.queries.studies import save_study
from optarena.store.queue.storage import Storage


@dataclass(frozen=True)
class Imported:
    """`is_new` is false where `study` was there already, and at most notes were added."""

    study: str
    is_new: bool
    added_runs: int = 0
    has_new_notes: bool = False  # for a study that was there already


class _Content(NamedTuple):
    results: str
    outputs: str


def save_import(workspace: Storage, incoming: Incoming, name: str | None = None) -> Imported:
    """A `name` always gives a study of that name. It shares the runs that are already here."""
    contents = _contents(incoming)
    with workspace.database.transaction() as connection:
        stored = _already_stored(connection, contents)
        same = _same_studies(connection, incoming, stored)
        if same and (name is None or name in same):
            add_notes(connection, notes := _new_notes(connection, incoming, name or same[0], stored))
            return Imported(name or same[0], is_new=False, has_new_notes=bool(notes))
        taken = queries.run_keys(connection).keys() | workspace.job_queue.journalled()
        fresh = {run: uuid.uuid4().hex[:20] if run in taken else run for run in contents if run not in stored}
        ids = stored | fresh
        runs = [
            _marked(run, incoming.source, contents[run["run"]]) | {"run": ids[run["run"]]}
            for run in incoming.study.runs
            if run["run"] in fresh
        ]
        members = [{**member, "run": ids[member["run"]]} for member in incoming.study.members]
        name = incoming.study.name if name is None else name
        save_study(connection, replace(incoming.study, name=name, folder=None, runs=runs, members=members))
        keys = queries.run_keys(connection)
        append_evaluations(connection, {keys[ids[run]]: incoming.rows[run] for run in fresh})
        queries.set_totals(connection, runs)
        add_notes(connection, _new_notes(connection, incoming, name, ids))
    return Imported(name, is_new=True, added_runs=len(runs))


def earlier_import(workspace: Storage, incoming: Incoming) -> Imported | None:
    """Find the study that already has exactly these results, and say whether it lacks any of their notes."""
    contents = _contents(incoming)
    with workspace.connect() as connection:
        stored = _already_stored(connection, contents)
        for study in _same_studies(connection, incoming, stored):
            return Imported(study, is_new=False, has_new_notes=bool(_new_notes(connection, incoming, study, stored)))
    return None


def _new_notes(
    connection: DuckDBPyConnection, incoming: Incoming, study: str, ids: Mapping[str, str]
) -> list[dict[str, Any]]:
    notes = [{**n, "subject": study if n["kind"] == "study" else ids[n["subject"]]} for n in incoming.notes]
    return missing_notes(connection, notes)


def _contents(incoming: Incoming) -> dict[str, _Content]:
    runs = ((run, incoming.rows[run["run"]]) for run in incoming.study.runs)
    return {run["run"]: _Content(content_id(run["run"], run, rows), outputs_id(rows)) for run, rows in runs}


def _marked(run: Mapping[str, Any], source: str, content: _Content) -> dict[str, Any]:
    origin = {"imported_from": source, "content": content.results, "outputs": content.outputs or "none"}
    return {**run, "imported": True, "provenance": json.dumps(json.loads(run["provenance"] or "{}") | origin)}


def _already_stored(connection: DuckDBPyConnection, contents: Mapping[str, _Content]) -> dict[str, str]:
    """The id here of each incoming run whose very results the workspace has, imported or computed."""
    imported, stored = queries.imported_runs_by_content(connection), {}
    for run, (results, outputs) in contents.items():
        # A run that was imported before outputs were kept has no hash of them.
        if found := imported.get((results, outputs or "none")) or imported.get((results, None)):
            stored[run] = found
    for own in queries.computed_runs(connection, contents.keys() - stored):
        if content_id(own["run"], own, stored_evaluations(connection, own["run_key"])) == contents[own["run"]].results:
            stored[own["run"]] = own["run"]
    return stored


def _same_studies(connection: DuckDBPyConnection, incoming: Incoming, stored: Mapping[str, str]) -> list[str]:
    """The studies that have these runs under these labels, and no others."""
    wanted = {(stored.get(member["run"]), member["problem"], member["solver"]) for member in incoming.study.members}
    candidates = queries.studies_of_size(connection, len(incoming.study.members)) if stored else []
    return [study for study, members in candidates if set(members) == wanted]
