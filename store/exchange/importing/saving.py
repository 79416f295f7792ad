"""Storing an import: in one transaction, marked as imported, and without adding what the workspace already has."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from optarena.store.db.evaluation_rows import append_evaluations, stored_evaluations
from optarena.store.exchange.bundle.trials import log_entries
from optarena.store.exchange.importing.incoming import Incoming, content_id, outputs_id
from optarena.store.queries import exchange as queries
from optarena.store.queries.notes import add_notes, missing_notes
from optarena.store.queries.studies import save_study
from optarena.store.queries.trials import manual_runs_on, store_told_calls, told_calls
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
        stored, same = _earlier(connection, incoming, contents, name)
        if same and (name is None or name in same):
            add_notes(connection, notes := _new_notes(connection, incoming, name or same[0], stored))
            return Imported(name or same[0], is_new=False, has_new_notes=bool(notes))
        if incoming.log is not None:
            return _save_manual_study(connection, incoming, incoming.study.name if name is None else name)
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
        stored, same = _earlier(connection, incoming, contents)
        for study in same:
            return Imported(study, is_new=False, has_new_notes=bool(_new_notes(connection, incoming, study, stored)))
    return None


def _earlier(
    connection: DuckDBPyConnection, incoming: Incoming, contents: Mapping[str, _Content], name: str | None = None
) -> tuple[dict[str, str], list[str]]:
    """Find the id here of each run that the workspace has, and the studies that have all that is coming in."""
    if incoming.log is None:
        stored = _already_stored(connection, contents)
        return stored, _same_studies(connection, incoming, stored)
    [problem], [run] = incoming.study.problems, incoming.study.runs
    for study, own in manual_runs_on(connection, problem["problem_key"]).items():
        has_all = log_entries(told_calls(connection, own)[: len(incoming.log)]) == log_entries(incoming.log)
        if has_all and name in (None, study):
            return {run["run"]: own}, [study]
    return {}, []


def _save_manual_study(connection: DuckDBPyConnection, incoming: Incoming, name: str) -> Imported:
    """Store it as one of the workspace's own, with a run that no other study shares, so that it can go on."""
    [run], [member], own = incoming.study.runs, incoming.study.members, uuid.uuid4().hex[:20]
    provenance = json.loads(run["provenance"] or "{}") | {"imported_from": incoming.source}
    definition = json.loads(run["definition"]) | {"run": own}
    runs = [{**run, "run": own, "provenance": json.dumps(provenance), "definition": json.dumps(definition)}]
    save_study(connection, replace(incoming.study, name=name, folder=None, runs=runs, members=[{**member, "run": own}]))
    append_evaluations(connection, {queries.run_keys(connection)[own]: incoming.rows[run["run"]]})
    store_told_calls(connection, own, incoming.log or [])
    add_notes(connection, _new_notes(connection, incoming, name, {run["run"]: own}))
    return Imported(name, is_new=True, added_runs=1)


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
