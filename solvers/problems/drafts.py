"""A problem as the fields of a form, and back. Nothing in a draft can name code."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from optarena.solvers.problems.files import build_problem, identity
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import KEYS
from optarena.solvers.problems.writing import inline
from optarena.solvers.utils.validation import InputError, as_list, as_number, inside, known_keys, parse_toml

Draft = Mapping[str, str]

EXAMPLE = {
    "name": "Can",
    "description": "The can of a given volume that takes the least sheet metal.",
    "minimize": "2*pi*r*(r + h)",
    "constraints": {"capacity": "pi*r^2*h >= volume", "shape": "h <= 4*r"},
    "variables": {"r": [1, 10], "h": [1, 30]},
    "parameters": {"volume": 330},
}
_KEPT = ("noisy", "manual", "error", "function_class")
_KEPT_WHILE_UNCHANGED = ("source", "errata", "best_known", "best_x")
_FIELD_OF_KEY = {"minimize": "objective", "maximize": "objective"}
_RANGE = re.compile(r"(.+?)\s+to\s+(.+)|\[?\s*(\S+?)(?:\s*[;,]\s*|\s+)([^\s\],;]+)\s*\]?", re.I)
_OPTION = re.compile(r"[\s,;]+(?:(step|start)\s*=?\s*([^\s,;]+)|log)$", re.I)
_ONE_OF = re.compile(r"(?:one of|values|choices)\s+(.+)", re.I)
_MAX_RANGE_LENGTH = 200


def draft_of(document: Mapping[str, Any]) -> dict[str, str]:
    """The form's strings for the document of a valid problem."""
    if keys := document.keys() & {"coco", "changes"}:
        raise InputError("the editor takes only a problem that is written as formulas", *keys)
    direction = "maximize" if "maximize" in document else "minimize"
    return {
        "name": document["name"],
        "description": document.get("description", ""),
        "variables": variables_text(document["variables"]),
        "parameters": "\n".join(f"{name} = {value}" for name, value in document.get("parameters", {}).items()),
        "let": "\n".join(_one_line(f"{name} = {text}") for name, text in document.get("let", {}).items()),
        "direction": direction,
        "objective": _one_line(document[direction]),
        "constraints": _constraints_text(document.get("constraints", [])),
        "require": _constraints_text(document.get("require", [])),
        "equality_tolerance": str(document.get("equality_tolerance", "")),
        "best_known": "",
    }


def variables_text(variables: Mapping[str, Any]) -> str:
    return "\n".join(f"{name} = {_variable_text(entry)}" for name, entry in variables.items())


def read_fields(draft: Draft) -> tuple[dict[str, Any], dict[str, str]]:
    """Read the fields that a draft has into the keys of a document. Also give a message for each that is wrong."""
    document: dict[str, Any] = {}
    errors = {}
    for field, read in _READERS.items():
        try:
            if text := draft.get(field, "").strip():
                document[draft["direction"] if field == "objective" else field] = read(text)
            elif field in _REQUIRED:
                errors[field] = _REQUIRED[field]
        except InputError as error:
            errors[field] = str(error)
    return document, errors


def field_error(error: InputError) -> dict[str, str]:
    """Give the message of a refused document under the field that it is about."""
    key, *place = error.path or ("name",)
    return {_FIELD_OF_KEY.get(key, key): ": ".join([*place, error.message])}


def read_draft(draft: Draft, origin: Mapping[str, Any]) -> tuple[Problem | None, dict[str, str]]:
    """The problem, or a message for each field that is wrong.

    The optimum, source and errata of `origin`, the document that the draft began as, hold only while it is unchanged.
    """
    document, errors = read_fields(draft)
    if errors:
        return None, errors
    document |= {key: origin[key] for key in _KEPT if origin.get(key)}
    try:
        problem = build_problem(document)
    except InputError as error:
        return None, field_error(error)
    if identity(problem) != identity(build_problem(origin)):
        return problem, {}
    kept = {key: origin[key] for key in _KEPT_WHILE_UNCHANGED if key in origin}
    if "best_known" in document:
        kept.pop("best_x", None)
    return build_problem(kept | document), {}


def _one_line(text: object) -> str:
    return " ".join(str(text).split())


def _constraints_text(written: Any) -> str:
    lines = [f"{name}: {text}" for name, text in written.items()] if isinstance(written, Mapping) else as_list(written)
    return "\n".join(map(_one_line, lines))


def _variable_text(entry: Any) -> str:
    """In words where they read back as the same variable, and else as in a problem file."""
    keys = known_keys(entry, KEYS) if isinstance(entry, Mapping) else {"bounds": entry}
    keys = {key: value for key, value in keys.items() if value or key == "start"}
    if "bounds" in keys:
        keys["bounds"] = list(keys["bounds"])
        text = " to ".join(map(str, keys["bounds"]))
    else:
        text = f"one of {', '.join(map(str, keys.get('values') or keys['choices']))}"
    text += "".join(
        " log" if key == "log" else f" {key} {keys[key]}" for key in ("step", "log", "start") if key in keys
    )
    with suppress(InputError):
        if _variable(text) in (keys, keys.get("bounds")) and "\n" not in text:
            return text
    return inline(keys)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return ((number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip())


def _table(read: Callable[[str], Any], example: str) -> Callable[[str], dict[str, Any]]:
    def read_table(text: str) -> dict[str, Any]:
        table = {}
        for number, line in _lines(text):
            name, equals, value = (part.strip() for part in line.partition("="))
            with inside(f"line {number}"):
                if not (name and equals and value):
                    raise InputError(f"write a name, = and its value, as in {example}")
                if name in table:
                    raise InputError(f"{name} is given twice; keep one")
                table[name] = read(value)
        return table

    return read_table


def _number(text: str) -> int | float:
    try:
        number = as_number(float(text.replace("−", "-")))
    except ValueError:
        raise InputError(f"'{text[:40]}' is not a finite number; write one such as 0.25 or 1e-3") from None
    return int(number) if text.lstrip("-").isdecimal() and abs(number) < 2**53 else number


def _number_or_formula(text: str) -> int | float | str:
    return text if re.search(r"[*/^(]|^-?[^\W\d]", text) and text.lower() not in ("nan", "inf") else _number(text)


def _variable(text: str) -> Any:
    if text.startswith("{"):
        return parse_toml(f"entry = {text}")["entry"]
    options: dict[str, str] = {}
    while found := _OPTION.search(text, max(0, len(text) - _MAX_RANGE_LENGTH)):
        text, options[(found[1] or "log").lower()] = text[: found.start()], found[2]
    listed = _ONE_OF.fullmatch(text)
    entry: dict[str, Any] = _listed(listed[1]) if listed else {"bounds": _bounds(text)}
    for key, value in reversed(options.items()):
        entry[key] = True if key == "log" else value if "choices" in entry else _number_or_formula(value)
    return entry["bounds"] if list(entry) == ["bounds"] else entry


def _listed(text: str) -> dict[str, Any]:
    if re.search(r"[0-9],[0-9]", text) and re.search(r";|,\s", text):
        raise InputError("the decimal sign is a point, as in one of 0.8, 1, 1.5")
    items = [item.strip().strip("\"'") for item in re.split(r"[,;]", text.strip("[] ")) if item.strip()]
    try:
        return {"values": list(map(_number, items))}
    except InputError:
        return {"choices": items}


def _bounds(text: str) -> list[Any]:
    found = _RANGE.fullmatch(text) if len(text) <= _MAX_RANGE_LENGTH else None
    if not found or (found[3] or "").count(",") > 1:
        raise InputError("write two bounds, as in h = 1 to 30 step 0.5, or a list, as in t = one of 1, 1.5, 2")
    return [_number_or_formula(end.strip("[] ")) for end in found.groups() if end]


def _constraints(text: str, letter: str = "g") -> list[str] | dict[str, str]:
    table = {}
    for count, (number, line) in enumerate(_lines(text), 1):
        name, formula = _named(line)
        if (name := name or f"{letter}{count}") in table:
            raise InputError(f"{name} is given twice; keep one", f"line {number}")
        table[name] = formula
    return table if any(_named(line)[0] for _, line in _lines(text)) else list(table.values())


def _named(line: str) -> tuple[str, str]:
    """The name before the last colon, and the formula. A colon in quotes belongs to a choice."""
    head = re.split(r"""=\s*["']""", line)[0]
    at = head.rfind(":")
    return line[: max(at, 0)].strip(), line[at + 1 :].strip()


_READERS: dict[str, Callable[[str], Any]] = {
    "name": str,
    "description": str,
    "best_known": _number,
    "objective": str,
    "equality_tolerance": _number,
    "constraints": _constraints,
    "require": partial(_constraints, letter="r"),
    "variables": _table(_variable, "r = 1 to 10"),
    "parameters": _table(_number, "volume = 330"),
    "let": _table(str, "area = pi*r^2"),
}
_REQUIRED = {
    "name": "give the problem a name",
    "objective": "write a formula, such as 2*pi*r*(r + h)",
    "variables": "add a variable, as in r = 1 to 10",
}
