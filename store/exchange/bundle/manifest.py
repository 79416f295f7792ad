"""A bundle's manifest: its fields, and what each may hold. Nothing in it is trusted."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any, NotRequired, TypedDict

from optarena.store.db import format_2
from optarena.store.db.calls import Ending
from optarena.store.db.states import ENDED_STATES
from optarena.store.decoding import storable
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.incoming import COST_MODELS
from optarena.store.exchange.importing.source import shown
from optarena.store.exchange.tabular.cells import MAX_COUNT
from optarena.store.queries.notes import MAX_NOTE_LENGTH

BUNDLE_FORMAT = 3
MANIFEST = "optarena-bundle.json"
EVALUATIONS = "evaluations.parquet"
NESTED = ("document", "definition", "remarks", "provenance", "assessment")  # JSON text in the database
_OF_SIMULATORS = ("program", "revision", "alias")  # in the problem of a run's definition
_YEAR_9000 = 2.2e11  # in seconds since 1970

Check = Callable[[Any], bool]


class Manifest(TypedDict):
    """As it is written. FIELDS says what each entry holds."""

    format: int
    optarena: str
    study: dict[str, Any]
    problems: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    members: list[dict[str, Any]]
    notes: list[dict[str, Any]]
    log: NotRequired[list[dict[str, Any]]]  # of a manual study


def _whole(low: int = 0, high: int = MAX_COUNT) -> Check:
    return lambda value: type(value) is int and low <= value <= high


def _one_of(choices: Iterable[Any]) -> Check:
    return lambda value: value in choices and not isinstance(value, bool)


def _time(value: Any) -> bool:
    """In UTC, so without an offset."""
    try:
        return datetime(1970, 1, 2) < datetime.fromisoformat(value) < datetime(9999, 1, 1)
    except (TypeError, ValueError):
        return False


def _optional(check: Check) -> Check:
    return lambda value: value is None or check(value)


def _object_of(check: Check) -> Check:
    return lambda value: _object(value) and all(map(check, value.values()))


def _object(value: Any) -> bool:
    return isinstance(value, dict)


def _text(value: Any) -> bool:
    return isinstance(value, str)


def _storable(value: Any) -> bool:
    return _text(value) and storable(value) == value


def _label(value: Any) -> bool:
    return _text(value) and bool(value.strip())


def _id(value: Any) -> bool:
    return _text(value) and bool(re.fullmatch(r"[0-9a-f]{20}", value))


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _amount(value: Any) -> bool:
    return _number(value) and value >= 0


def _definition(value: Any) -> bool:
    return (
        _object(value)
        and all(_object(value.get(part)) for part in ("problem", "solver", "rules"))
        and _object(value["problem"].get("document"))
        and _label(value["solver"].get("id"))
        and "revision" in value["solver"]
        and _object(value["solver"].get("options"))
        and all(_text(value["problem"].get(name, "")) for name in _OF_SIMULATORS)
        and _object_of(_text)(value.get("revisions", {}))  # of formats 1 and 2
    )


def _assessment(value: Any) -> bool:
    checks = {
        "x": lambda x: isinstance(x, list) and all(map(_number, x)),
        "f": _number,
        "feasibility": _amount,
        "converged_at": _whole(),
    }
    return _object(value) and all(name in checks and checks[name](item) for name, item in value.items())


FIELDS: dict[str, dict[str, Check]] = {
    "study": {"name": _label, "document": _optional(_object)},
    "problems": {
        "problem_key": _id,
        "document": _optional(_object),
        "dimension": _optional(_whole(1, 100_000)),
        "n_constraints": _optional(_whole(0, 100_000)),
        "sign": _one_of((1, -1)),
        "best_known": _optional(_number),
        **dict.fromkeys(("feasible_samples", "samples"), _optional(_whole(0, 2**53))),
    },
    "runs": {
        "run": _id,
        "solver_id": _label,
        "seed": _whole(-(2**63), 2**63 - 1),
        "budget": _whole(1),
        "cost_model": _one_of(COST_MODELS),
        "tolerance": _amount,
        "definition": _optional(_definition),
        "state": _one_of(ENDED_STATES),
        "reason": _optional(_text),
        "assessment": _optional(_assessment),
        "repeatable": _optional(lambda value: isinstance(value, bool)),
        "remarks": _optional(_object_of(_whole())),
        "provenance": _optional(_object_of(lambda value: not isinstance(value, dict | list))),
        **dict.fromkeys(("evaluations", "iterations", "nfe", "ncc", "cost"), _whole()),
        **dict.fromkeys(("solver_seconds", "evaluation_seconds"), _optional(_amount)),
    },
    "members": {
        "run": _id,
        "problem_key": _id,
        "problem": _label,
        "solver": _label,
        "swept": _optional(_number),
        **dict.fromkeys(("base_problem", "base_solver"), _optional(_label)),
    },
    "notes": {
        "kind": _one_of(("study", "run")),
        "subject": _label,
        "version": _whole(1, MAX_COUNT // 2),
        "text": lambda value: _text(value) and len(value) <= MAX_NOTE_LENGTH,
        "author": _optional(_label),
        "saved": _optional(_time),
    },
    "log": {
        "trial": _whole(1),
        "inputs": _object_of(lambda value: _storable(value) or _number(value)),
        "outputs": lambda value: _object_of(_optional(_number))(value) and all(map(_storable, value)),
        "stated": _optional(lambda value: isinstance(value, list) and all(map(_optional(_number), value))),
        "ending": _one_of((Ending.PENDING, Ending.OK, Ending.FAILED, Ending.CANCELLED)),
        "phase": _storable,
        "batch": _whole(0, MAX_COUNT // 2),
        **dict.fromkeys(("save", "undoes"), _optional(_whole(1, MAX_COUNT // 2))),
        "outside": lambda value: isinstance(value, bool),
        "author": _optional(_storable),
        "started": _optional(lambda value: _amount(value) and value < _YEAR_9000),
    },
}
_DOUBLES = ("sign", "best_known", "tolerance", "solver_seconds", "evaluation_seconds", "swept")


def to_entry(section: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """A row of the database as the manifest holds it."""
    entry = {name: json.loads(row[name]) if name in NESTED and row[name] else row[name] for name in FIELDS[section]}
    return _without_files(entry | {name: v.isoformat() for name, v in entry.items() if isinstance(v, datetime)})


def to_row(place: str, section: str, entry: Any) -> dict[str, Any]:
    """The inverse, for an entry from anyone. Fields that this format does not have are dropped."""
    for name, is_valid in FIELDS[section].items():
        if not _object(entry) or not is_valid(entry.get(name)):
            found = entry.get(name) if _object(entry) else entry
            raise StoreError(f"{place}: `{name}` cannot be {shown(found)}; export the study again")
    row = _without_files({name: entry.get(name) for name in FIELDS[section]})
    writers: dict[str, Callable[[Any], Any]] = dict.fromkeys(_DOUBLES, float)
    writers |= dict.fromkeys(NESTED, json.dumps) | {"saved": datetime.fromisoformat}
    return {name: writers[name](v) if name in writers and v is not None else v for name, v in row.items()}


def _without_files(entry: dict[str, Any]) -> dict[str, Any]:
    """Take the paths of the simulator and the solver out of a run's definition. None leaves a machine or enters one."""
    if not (definition := entry.get("definition")):
        return entry
    kept = {"run": entry["run"], "seed": entry["seed"], "rules": definition["rules"]}
    problem = format_2.upgraded(definition)["problem"]
    kept["problem"] = {name: problem[name] for name in ("document", *_OF_SIMULATORS) if name in problem}
    kept["solver"] = {name: definition["solver"][name] for name in ("id", "revision", "options")}
    return entry | {"definition": kept}
