"""Reading what gives names several values: the `[cases]` of a problem file, and the counts of its outputs."""

from collections.abc import Mapping
from typing import Any

from optarena.solvers.problems.formulas.members import MAX_CASES, MAX_ELEMENTS
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.validation import InputError, as_integer, as_number, as_table, as_text, inside
from optarena.store.codes import COUNTS_FOUND

_EXAMPLE = "as in cruise = { alpha = 2, reynolds = 3e6 }"


def read_cases(document: Mapping[str, Any]) -> dict[str, dict[str, Input]]:
    """Read each load case's values. All cases have the same names."""
    if "cases" not in document:
        return {}
    with inside("cases"):
        if not (written := as_table(document["cases"])):
            raise InputError(f"has no case; add a line {_EXAMPLE}, or remove the table")
        if len(written) > MAX_CASES:
            raise InputError(f"has {len(written):,} cases, and the limit is {MAX_CASES}")
        cases = {case: _values(case, entry) for case, entry in written.items()}
        owners = {name: case for case, values in reversed(cases.items()) for name in values}
        for case, values in cases.items():
            for name, owner in owners.items():
                if name not in values:
                    raise InputError(f"lacks {name}, which {owner} has; every case needs the same names", case)
                if isinstance(values[name], str) != isinstance(cases[owner][name], str):
                    raise InputError(f"is a string in one of {owner} and {case}, and a number in the other", case, name)
    return cases


def read_counts(document: Mapping[str, Any]) -> dict[str, int]:
    """Read how many values each output has, as far as that is stated or has been found."""
    found = as_table(document.get(COUNTS_FOUND, {}), COUNTS_FOUND)
    counts = {name: as_integer(count, COUNTS_FOUND, name, low=1, high=MAX_ELEMENTS) for name, count in found.items()}
    for name, entry in as_table(document.get("outputs", {}), "outputs").items():
        keys = {key.strip().lower(): value for key, value in entry.items()} if isinstance(entry, Mapping) else {}
        pick = str(keys.get("pick", "last" if "pattern" in keys or not isinstance(entry, Mapping) else "all"))
        if pick.strip().lower() != "all":
            counts[name] = 1
        elif "count" in keys:
            counts[name] = as_integer(keys["count"], "outputs", name, "count", low=1, high=MAX_ELEMENTS)
    return counts


def _values(case: str, entry: object) -> dict[str, Input]:
    if not isinstance(entry, Mapping) or not entry:
        raise InputError(f"must be a table of the values that set this case apart, {_EXAMPLE}", case)
    values: dict[str, Input] = {}
    for name, value in entry.items():
        with inside(case, name):
            if isinstance(value, str):
                values[name] = as_text(value)
            elif isinstance(value, bool | list | Mapping):
                raise InputError(f"must be one number or a string, not {value!r}; for true and false, write 1 and 0")
            else:
                number = as_number(value)
                values[name] = value if isinstance(value, int) else number
    return values
