"""What a problem file says about its problem, apart from how it is computed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optarena.solvers.utils.validation import InputError, as_list, as_text


@dataclass(frozen=True)
class Description:
    """What the file leaves out is empty."""

    text: str
    source: str
    status: str
    function_class: str
    errata: tuple[str, ...]
    suites: tuple[str, ...]
    absolute_error: bool  # whether an error is f - f*, and not a share of f*


def read_description(document: Mapping[str, Any]) -> Description:
    """Check and read the keys that describe a problem."""
    text, source, status, function_class = (
        "" if document.get(key, "") == "" else as_text(document[key], key)
        for key in ("description", "source", "status", "function_class")
    )
    errata, suites = (
        tuple(as_text(item, key) for item in as_list(document.get(key, []), key)) for key in ("errata", "suites")
    )
    if (error := document.get("error", "relative")) not in ("relative", "absolute"):
        raise InputError(f'must be "relative" or "absolute", not {error!r}', "error")
    return Description(text, source, status, function_class, errata, suites, error == "absolute")
