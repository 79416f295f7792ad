"""A problem's document as a file again."""

from collections.abc import Mapping
from typing import Any

import tomli_w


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
    lines = [f"{_key(name)} = {_range(entry)}" for name, entry in document["variables"].items()]
    rest = {key: value for key, value in document.items() if key != "variables"}
    return "\n".join([tomli_w.dumps(rest), "[variables]", *lines, ""])


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _range(entry: Any) -> str:
    if isinstance(entry, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_range(value)}" for key, value in entry.items()) + " }"
    return str(list(entry) if isinstance(entry, tuple) else entry)
