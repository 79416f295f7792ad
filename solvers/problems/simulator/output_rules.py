"""The `[outputs]` table of a problem file: where each output is read, and which of several values it takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

import regex

from optarena.solvers.problems.formulas.members import MAX_ELEMENTS
from optarena.solvers.problems.simulator.steps import is_within_folder
from optarena.solvers.utils.validation import InputError, as_choice, as_integer, as_table, as_text, inside, known_keys

PICKS = ("last", "first", "min", "max", "max_abs", "all")


@dataclass(frozen=True)
class OutputRule:
    """One entry of `[outputs]`. Without a `file` it reads standard output, and without a `pattern` JSON."""

    name: str
    file: str | None
    pattern: str | None
    pick: str
    key: str | None  # its name in the JSON, where that differs
    count: int | None  # how many matches or elements there must be

    @property
    def place(self) -> str:
        return self.file or "the standard output"

    def revision(self) -> tuple[Any, ...]:
        """Give its part of the simulator's revision. Stored results are filed under the first five entries alone."""
        entries = (self.name, self.file, self.pattern, self.pick if self.pattern else "last", self.key)
        return (
            entries
            if self.count is None and (self.pattern or self.pick == "all")
            else (*entries, self.pick, self.count)
        )


def read_rules(document: Mapping[str, Any]) -> tuple[OutputRule, ...]:
    """Check the `[outputs]` table of a problem file. A string in place of an entry is its pattern."""
    rules = []
    for name, entry in as_table(document.get("outputs", {}), "outputs").items():
        with inside("outputs", name):
            rules.append(_rule(name, {"pattern": entry} if isinstance(entry, str) else entry))
    return tuple(rules)


def compiled(pattern: str) -> "regex.Pattern[str]":
    return regex.compile(pattern, regex.MULTILINE)


def _rule(name: str, entry: object) -> OutputRule:
    keys = known_keys(entry, ("file", "pattern", "pick", "key", "count"))
    if "key" in keys and "pattern" in keys:
        raise InputError("goes with JSON, not with a pattern; remove it", "key")
    file = _file(keys["file"]) if "file" in keys else None
    pattern = _pattern(keys["pattern"]) if "pattern" in keys else None
    pick = as_choice(keys.get("pick", "last" if pattern else "all"), PICKS, "pick")
    key = as_text(keys["key"], "key") if "key" in keys else None
    return OutputRule(name, file, pattern, pick, key, _count(keys["count"], pick) if "count" in keys else None)


def _count(written: object, pick: str) -> int:
    with inside("count"):
        count = as_integer(written, low=1)
        if pick == "all" and count > MAX_ELEMENTS:
            raise InputError(f'an output may have {MAX_ELEMENTS:,} values at most; take one, as with pick = "max"')
        return count


def _file(written: object) -> str:
    path = PureWindowsPath(as_text(written, "file"))
    if not is_within_folder(str(path)) or "\0" in str(path):
        raise InputError(
            "must lie in the call's own folder, as calls run at the same time; give its name there", "file"
        )
    return path.as_posix()


def _pattern(written: object) -> str:
    with inside("pattern"):
        as_text(written)
        pattern = str(written)
        if "\b" in pattern:
            raise InputError(r"""in "double quotes" \b is a backspace; write the pattern in 'single quotes'""")
        try:
            groups = compiled(pattern).groups
        except (regex.error, RecursionError, OverflowError) as error:
            raise InputError(f"is not a regular expression: {error}") from None
        if not groups:
            raise InputError(r"has no group; put brackets around the number, as in 'stress = (\S+)'")
        return pattern
