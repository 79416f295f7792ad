"""An import that has been read and checked whole, but not yet stored."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from optarena.store.db.calls import Call
from optarena.store.errors import StoreError
from optarena.store.queries.studies import StudyRecord

MAX_RUNS = 50_000
COST_MODELS = ("points", "objective")
_HASHED = ("solver_id", "seed", "budget", "cost_model", "tolerance", "state", "evaluations", "cost")
# Stored hashes were made of exactly these, so that the list can never change.
_HASHED_COLUMNS = (
    "evaluation", "iteration", "nfe", "ncc", "cost", "asked", "phase", "x", "f", "g", "violation", "error",
    "solver_seconds", "evaluation_seconds",
)  # fmt: skip


@dataclass
class Report:
    """What an import tells the user: the columns that got each role, what makes a run, and notes."""

    roles: dict[str, dict[str, None]] = field(default_factory=dict)
    run_rules: list[str] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)

    def assign(self, role: str, columns: Iterable[str]) -> None:
        for column in columns:
            self.roles.setdefault(role, {})[column] = None

    def note(self, sentence: str) -> None:
        self.notes[sentence] = None


@dataclass(frozen=True)
class Incoming:
    """`kind` says what was read, in words. `rows` has each run's evaluations, and `notes` rows of `stored.notes`.

    `roles` has the columns that got each role, and `run_rule` says what was taken as a run. A manual study has the
    `log` of its trials.
    """

    kind: str
    source: str
    study: StudyRecord
    rows: Mapping[str, pa.Table]
    notices: Sequence[str] = ()
    notes: Sequence[Mapping[str, Any]] = ()
    roles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    run_rule: str = ""
    log: Sequence[Call] | None = None


def require_run_count(place: str, runs: int) -> None:
    if runs > MAX_RUNS:
        raise StoreError(
            f"{place} holds {runs:,} runs, and the limit is {MAX_RUNS:,}. "
            "Check that all rows of a run have the same seed, or import it in parts"
        )


def imported_key(value: Any) -> str:
    """A hash that no problem or run defined here can have."""
    return hashlib.sha256(json.dumps(["imported", value], sort_keys=True).encode()).hexdigest()[:20]


def outputs_id(rows: pa.Table) -> str:
    """A hash of a run's outputs, which `content_id` leaves out. It is empty for a run without any."""
    maps = rows["outputs"].combine_chunks().cast(pa.list_(pa.struct([("key", pa.string()), ("value", pa.float64())])))
    if not len(entries := maps.flatten()):
        return ""
    names = entries.field("key").dictionary_encode()
    parts = (maps.value_parent_indices(), names.indices, entries.field("value"))
    hashed = hashlib.sha256(b"".join(part.to_numpy().tobytes() for part in parts))
    return imported_key([[name.casefold() for name in names.dictionary.to_pylist()], hashed.hexdigest()])


def content_id(context: str, run: Mapping[str, Any], rows: pa.Table) -> str:
    """A hash of a run's results, the same however its rows were stored."""
    hashed = hashlib.sha256()
    for column in rows.select(_HASHED_COLUMNS).columns:
        hashed.update(column.is_valid().to_numpy().tobytes())
        values = column.combine_chunks().drop_null()
        if pa.types.is_string(values.type):
            hashed.update(json.dumps(values.to_pylist()).encode())
        else:
            numbers = (values.flatten() if pa.types.is_list(values.type) else values).to_numpy(zero_copy_only=False)
            hashed.update(np.where(np.isnan(numbers), np.inf, numbers + 0.0).tobytes())
    return imported_key([context, [run[name] for name in _HASHED], hashed.hexdigest()])
