"""A bundle, checked whole before anything is stored."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optarena.store.codes import Origin
from optarena.store.db.evaluation_rows import SCHEMA, with_source_columns
from optarena.store.errors import StoreError
from optarena.store.exchange.bundle.manifest import BUNDLE_FORMAT, EVALUATIONS, MANIFEST, to_row
from optarena.store.exchange.bundle.trials import read_log
from optarena.store.exchange.bundle.writer import KEYED_SCHEMA
from optarena.store.exchange.importing.incoming import Incoming, imported_key, require_run_count
from optarena.store.exchange.importing.parquet import read_parquet
from optarena.store.exchange.importing.source import Source, json_of, readable
from optarena.store.queries.studies import StudyRecord, definition_columns

_TOTALS = {"evaluation": "evaluations", "iteration": "iterations", "nfe": "nfe", "ncc": "ncc", "cost": "cost"}
_ORIGINS = {None, *Origin}

Rows = Sequence[Mapping[str, Any]]


def read_bundle(source: Source, path: str) -> Incoming:
    """`path` is that of the manifest inside the source."""
    place = f"{source.name}: {MANIFEST}"
    manifest = json_of(place, source.files[path]())
    _require_format(source.name, manifest)
    study = to_row(f"{place}, study", "study", manifest.get("study"))
    problems, runs, members, notes = (_section(place, manifest, s) for s in ("problems", "runs", "members", "notes"))
    by_key, by_id = {problem["problem_key"]: problem for problem in problems}, {run["run"]: run for run in runs}
    _require(place, bool(members) and len(by_id) == len(runs), "it lists no run, or one twice")
    _require(place, {member["run"] for member in members} == set(by_id), "its members and runs do not match")
    _require(place, {m["problem_key"] for m in members} == set(by_key), "its members and problems do not match")
    _require(place, all(n["kind"] == "study" or n["subject"] in by_id for n in notes), "a note belongs to no run")
    places = {(member["problem"], member["solver"], by_id[member["run"]]["seed"]) for member in members}
    _require(place, len(places) == len(members), "a solver has one seed twice on a problem")
    labels = {(member["problem"], member["problem_key"]) for member in members}
    _require(place, len(labels) == len(dict(labels)), "two problems have one label")

    table_path, table_place = path[: -len(MANIFEST)] + EVALUATIONS, f"{source.name}: {EVALUATIONS}"
    _require(table_place, table_path in source.files, "it is missing")
    rows = _rows_by_run(table_place, source.files[table_path](), runs)
    for member in members:
        _require_history(table_place, rows[member["run"]], by_id[member["run"]], by_key[member["problem_key"]])

    # Under its own key, a problem from outside would stand in for ours in every later study.
    keys = {key: imported_key(problem) for key, problem in by_key.items()}
    problems = [{**problem, "problem_key": keys[key]} for key, problem in by_key.items()]
    members = [{**member, "problem_key": keys[member["problem_key"]]} for member in members]
    runs = [{**run, **definition_columns(json.loads(run["definition"] or "null"))} for run in runs]
    document = json.loads(study["document"] or "null")
    record = StudyRecord(study["name"], document, None, problems, runs, members, imported=True)
    log = read_log(place, manifest["log"]) if "log" in manifest else None
    return Incoming("OptArena bundle", source.name, record, rows, notes=notes, log=log)


def _require_format(name: str, manifest: Any) -> None:
    version = manifest.get("format") if isinstance(manifest, dict) else None
    _require(f"{name}: {MANIFEST}", type(version) is int and version >= 1, "it states no format")
    if manifest["format"] > BUNDLE_FORMAT:
        raise StoreError(
            f"{name} has the newer format {version}, and this OptArena reads up to {BUNDLE_FORMAT}; upgrade OptArena"
        )


def _section(place: str, manifest: Mapping[str, Any], section: str) -> Rows:
    _require(place, isinstance(manifest.get(section), list), f"it has no list of {section}")
    if section != "notes":
        require_run_count(place, len(manifest[section]))
    return [to_row(f"{place}, {section}, entry {at}", section, entry) for at, entry in enumerate(manifest[section], 1)]


def _rows_by_run(place: str, content: bytes, runs: Rows) -> dict[str, pa.Table]:
    with readable(place, "a table of evaluations"):
        table = with_source_columns(read_parquet(place, content)).select(KEYED_SCHEMA.names).cast(KEYED_SCHEMA)
        table.validate(full=True)
    owners = pc.index_in(table["run"], pa.array([run["run"] for run in runs]))
    _require(place, not owners.null_count, "a row belongs to no run")
    for name in (*_TOTALS, "asked"):
        _require(place, not table[name].null_count, f"`{name}` has empty cells")
    for name in ("f", "violation", "solver_seconds", "evaluation_seconds"):
        _require(place, pc.all(pc.is_finite(table[name]), min_count=0).as_py(), f"`{name}` is not finite")
    _require(place, set(pc.unique(table["origin"]).to_pylist()) <= _ORIGINS, "`origin` is unknown")
    order = np.lexsort((table["evaluation"].to_numpy(), owners.to_numpy()))
    starts = np.searchsorted(owners.to_numpy()[order], np.arange(len(runs) + 1))
    table = with_source_columns(table).select(SCHEMA.names).take(order)
    return {run["run"]: table.slice(starts[at], starts[at + 1] - starts[at]) for at, run in enumerate(runs)}


def _require_history(place: str, rows: pa.Table, run: Mapping[str, Any], problem: Mapping[str, Any]) -> None:
    place = f"{place}, run {run['run']}"
    _require(place, bool(len(rows)) == bool(run["evaluations"]), "its evaluations are missing")
    for name, total in _TOTALS.items():
        counts = rows[name].to_numpy()
        steps = np.diff(counts, prepend=0)
        in_order = (steps >= (name == "evaluation")).all() and ((counts >= 0) & (counts <= run[total])).all()
        _require(place, bool(in_order), f"`{name}` does not rise to the run's total")
    for name, width in {"x": problem["dimension"], "g": problem["n_constraints"]}.items():
        lengths = pc.list_value_length(rows[name]).drop_null().to_numpy()
        _require(place, bool((lengths == (width or 0)).all()), f"`{name}` does not have the length of its problem")


def _require(place: str, holds: bool, fault: str) -> None:
    if not holds:
        raise StoreError(f"{place} is damaged ({fault}); export the study again")
