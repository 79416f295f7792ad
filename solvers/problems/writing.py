"""A problem's document as a file again."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from optarena.solvers.problems.table.summary import TABLE_FOUND
from optarena.store.codes import COUNTS_FOUND


def in_order(document: Mapping[str, Any]) -> dict[str, Any]:
    """The document in a form whose variables keep their order in TOML, where tables follow all other values."""
    variables = document["variables"]
    if any(isinstance(entry, Mapping) for entry in variables.values()):
        variables = {
            name: entry if isinstance(entry, Mapping) else {"bounds": entry} for name, entry in variables.items()
        }
    return {**document, "variables": variables}


def problem_text(document: Mapping[str, Any]) -> str:
    """The TOML of a valid problem, with each variable on one line."""
    lines = [f"{_key(name)} = {inline(entry)}" for name, entry in document["variables"].items()]
    rest = {key: value for key, value in document.items() if key not in ("variables", COUNTS_FOUND, TABLE_FOUND)}
    return "\n".join([tomli_w.dumps(rest), "[variables]", *lines, ""])


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def inline(value: Any) -> str:
    """Any value as TOML on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
