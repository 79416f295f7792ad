"""A simulator's named outputs, read from its result files or its standard output: by pattern, or as JSON."""

import difflib
import heapq
import math
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, TextIO

import regex

from optarena.solvers.problems.formulas.parser import split_power
from optarena.solvers.problems.simulator.printed import UnreadableJsonError, read_json, read_number
from optarena.solvers.utils.validation import InputError, as_choice, as_table, as_text, inside, known_keys, unknown
from optarena.store.decoding import encoding_of, storable

PICKS = ("last", "first", "min", "max", "max_abs")
MAX_JSON_BYTES = 16_000_000
MAX_MATCH = 500_000  # characters; windows of a file overlap by this much
PATTERN_SECONDS = 5.0  # of processor time for each output, and as much again for each window
_WINDOW = 8_000_000
_NEAR_LINES = 3
_NEAR_CHARACTERS = 2_000_000  # at each end of a file, in which `optarena check` looks for near lines
_SHOWN = 160


class _OutputError(Exception):
    """Why one output has no value."""


class _Found(NamedTuple):
    value: float
    line: int
    text: str
    matches: int


@dataclass(frozen=True)
class OutputRule:
    """One entry of `[outputs]`. Without a `file` it reads standard output, and without a `pattern` JSON."""

    name: str
    file: str | None = None
    pattern: str | None = None
    pick: str = "last"
    key: str | None = None  # its name in the JSON, where that differs

    @property
    def place(self) -> str:
        return self.file or "the standard output"


@dataclass(frozen=True)
class OutputReader:
    """Without `rules`, every number in the JSON on standard output is an output."""

    rules: tuple[OutputRule, ...] = ()

    @property
    def files(self) -> tuple[str, ...]:
        """The result files, by their paths in a call's folder."""
        return tuple(dict.fromkeys(rule.file for rule in self.rules if rule.file))

    def revision(self) -> list[Any]:
        """Its part of the simulator's revision."""
        return sorted(astuple(rule) for rule in self.rules)

    def read(self, work: Path, stdout: Path, needed: Collection[str] = ()) -> tuple[dict[str, float], str | None]:
        """The outputs of a finished call in the folder `work`, and the error for the first `needed` one it lacks.

        Without rules, the only error is that there is no JSON; a name may still be missing from it.
        """
        if not self.rules:
            wanted = {*needed, *(split_power(name)[0] for name in needed)}
            try:
                return _with_powers(_json_in(stdout, wanted, is_log=True), needed), None
            except _OutputError as error:
                return {}, f"The simulator's standard output gives no results: {error}."
        outputs, errors = {}, []
        for rule, found in self._findings(work, stdout):
            if isinstance(found, _Found):
                outputs[rule.name] = found.value
            elif rule.name in needed:
                errors.append(f"The output {rule.name} cannot be read from {rule.place}: {found}.")
        return outputs, errors[0] if errors else None

    def explain(self, work: Path, stdout: Path) -> list[str]:
        """For `optarena check`: the line that each output came from, or why it has none and the nearest lines."""
        lines = []
        for rule, found in self._findings(work, stdout):
            if isinstance(found, str):
                lines.append(f"{rule.name} cannot be read from {rule.place}: {found}")
                if near := _nearest_lines(work / rule.file if rule.file else stdout, rule):
                    lines += ["  The nearest lines:", *(f"    {number}: {text}" for number, text in near)]
            elif rule.pattern:
                among = f", the {rule.pick} of {found.matches:,} matches" if found.matches > 1 else ""
                lines.append(f"{rule.name} = {found.value:.6g}, from line {found.line} of {rule.place}{among}")
                lines.append(f"    {found.text}")
            else:
                lines.append(f"{rule.name} = {found.value:.6g}, from the JSON in {rule.place}")
        return lines

    def _findings(self, work: Path, stdout: Path) -> Iterator[tuple[OutputRule, _Found | str]]:
        @cache
        def json_of(file: str | None) -> dict[str, float]:
            keys = [rule.key or rule.name for rule in self.rules if rule.file == file and not rule.pattern]
            return _json_in(work / file if file else stdout, keys, is_log=not file)

        for rule in self.rules:
            path = work / rule.file if rule.file else stdout
            try:
                if not path.is_file():
                    written = sorted(storable(file.name) for file in work.iterdir())
                    raise _OutputError(
                        f"there is no such file; the call's folder has {', '.join(written[:20]) or 'none'}"
                    )
                if rule.pattern:
                    yield rule, _search(path, rule)
                elif (key := rule.key or rule.name) in json_of(rule.file):
                    yield rule, _Found(json_of(rule.file)[key], 0, "", 1)
                else:
                    raise _OutputError(unknown("number", key, json_of(rule.file)).message.removesuffix("."))
            except _OutputError as error:
                yield rule, str(error)
            except OSError as error:
                yield rule, str(error.strerror)


def read_outputs(document: Mapping[str, Any]) -> OutputReader:
    """The `[outputs]` table of a problem file, checked. A string in place of an entry is its pattern."""
    rules = []
    for name, entry in as_table(document.get("outputs", {}), "outputs").items():
        with inside("outputs", name):
            keys = known_keys(
                {"pattern": entry} if isinstance(entry, str) else entry, ("file", "pattern", "pick", "key")
            )
            if stray := keys.keys() & ({"key"} if "pattern" in keys else {"pick"}):
                raise InputError("pick goes with a pattern, and key with JSON; remove it", *stray)
            file = _file(keys["file"]) if "file" in keys else None
            pattern = _pattern(keys["pattern"]) if "pattern" in keys else None
            pick = as_choice(keys.get("pick", "last"), PICKS, "pick")
            rules.append(OutputRule(name, file, pattern, pick, as_text(keys["key"], "key") if "key" in keys else None))
    return OutputReader(tuple(rules))


def _file(written: object) -> str:
    path = PureWindowsPath(as_text(written, "file"))
    if path.anchor or ".." in path.parts or "\0" in str(path):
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
            groups = _compiled(pattern).groups
        except (regex.error, RecursionError, OverflowError) as error:
            raise InputError(f"is not a regular expression: {error}") from None
        if not groups:
            raise InputError(r"has no group; put brackets around the number, as in 'stress = (\S+)'")
        return pattern


def _compiled(pattern: str) -> "regex.Pattern[str]":
    return regex.compile(pattern, regex.MULTILINE)


def _json_in(path: Path, needed: Collection[str], *, is_log: bool) -> dict[str, float]:
    skipped = max(0, path.stat().st_size - MAX_JSON_BYTES)
    if skipped and not is_log:
        raise _OutputError(f"JSON may have {MAX_JSON_BYTES // 1_000_000} MB at most; give the output a pattern")
    with path.open("rb") as file:
        file.seek(skipped)
        text = file.read().decode(_encoding(path), "replace")
    try:
        return read_json(text, needed)
    except UnreadableJsonError as error:
        raise _OutputError(str(error)) from None


def _with_powers(outputs: dict[str, float], needed: Collection[str]) -> dict[str, float]:
    """A needed `R²` that was not printed is the power of R."""
    powers = {name: split_power(name) for name in needed if name not in outputs}
    return outputs | {
        name: math.prod([outputs[base]] * power) for name, (base, power) in powers.items() if base in outputs
    }


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return encoding_of(file.read(_WINDOW) + file.readline(_WINDOW))  # so that no character is cut in two


def _opened(path: Path) -> TextIO:
    """Open a file as text, without its BOM, and with any line end as a newline."""
    text = path.open(encoding=_encoding(path), errors="replace")
    if text.read(1) != "\ufeff":
        text.seek(0)
    return text


def _matches(path: Path, pattern: str) -> Iterator[tuple["regex.Match[str]", int]]:
    """Each match, with the number of the line on which its window of the file starts."""
    window, position, line, deadline = "", 0, 1, time.thread_time() + PATTERN_SECONDS
    with _opened(path) as file:
        while True:
            more = file.read(_WINDOW)
            window, is_last = window + more, len(more) < _WINDOW
            # A match near the end of a window may be cut off, so it waits for the next.
            limit = len(window) if is_last else len(window) - MAX_MATCH
            deadline = min(deadline + PATTERN_SECONDS * len(more) / _WINDOW, time.thread_time() + 2 * PATTERN_SECONDS)
            resume = limit
            for match in _compiled(pattern).finditer(window, position, timeout=2 * PATTERN_SECONDS):
                if match.end() > limit:
                    resume = min(limit, match.start())
                    break
                yield match, line
            if is_last:
                return
            if time.thread_time() > deadline:
                raise TimeoutError
            if len(window) - resume > _WINDOW:
                raise _OutputError(f"one match is longer than {_WINDOW:,} characters; match a line at a time")
            start = max(0, resume - 1000)  # for ^ and for looking behind
            window, position, line = window[start:], resume - start, line + window.count("\n", 0, start)


def _search(path: Path, rule: OutputRule) -> _Found:
    """The number is the first group that takes part in a match. A repeated group gives one for each repeat."""
    assert rule.pattern
    best: tuple[float | None, regex.Match[str], int, int, int] | None = None
    count, is_ranked = 0, rule.pick not in ("first", "last")
    sign = -1 if rule.pick == "min" else 1
    try:
        for match, line in _matches(path, rule.pattern):
            group = next((number for number in range(1, len(match)) if match.start(number) >= 0), 0)
            for start, end in match.spans(group):
                count += 1
                value = _number(match.string[start:end]) if is_ranked else None
                if value is not None and rule.pick == "max_abs":
                    value = abs(value)
                # What cannot be read might have been the largest.
                is_final = rule.pick == "first" or (is_ranked and (value is None or math.isnan(value)))
                if is_final or value is None or best is None or sign * value > sign * (best[0] or 0.0):
                    best = value, match, line, start, end
                if is_final:
                    return _found(*best, count)
    except (TimeoutError, MemoryError):
        raise _OutputError(f"the pattern '{rule.pattern}' takes too long; avoid repeats within repeats") from None
    if best is None:
        raise _OutputError(f"nothing in it matches '{rule.pattern}'" if path.stat().st_size else "it is empty")
    return _found(*best, count)


def _found(value: float | None, match: "regex.Match[str]", line: int, start: int, end: int, count: int) -> _Found:
    window = match.string
    line += window.count("\n", 0, start)
    text = window[max(window.rfind("\n", 0, start) + 1, start - _SHOWN) : end + _SHOWN].partition("\n")[0].strip()
    if value is None and (value := _number(window[start:end])) is None:
        raise _OutputError(f"'{window[start:end][:40]}' is not a number, on line {line}: {text}")
    return _Found(value, line, text, count)


def _number(text: str) -> float | None:
    """The group may have caught the punctuation after the number."""
    number = read_number(text)
    return read_number(text.strip().strip(",;:\"'()[]{}").removesuffix(".")) if number is None else number


def _nearest_lines(path: Path, rule: OutputRule) -> list[tuple[int, str]]:
    """The lines most like the words of the pattern, or else the last ones."""
    if not path.is_file():
        return []
    literal = regex.sub(r"\\.|\[[^\]]*\]|\(\?\w*", " ", rule.pattern or "")
    words = set(regex.findall(r"[^\W\d]{2,}", f"{literal} {rule.key or rule.name}".lower()))

    @cache
    def likeness(word: str) -> float:
        ratio = max((difflib.SequenceMatcher(None, word, ours).ratio() for ours in words), default=0)
        return ratio if ratio >= 0.7 else 0.0

    def score(numbered: tuple[int, str]) -> tuple[float, int]:
        return sum(map(likeness, set(regex.findall(r"[^\W\d]{2,}", numbered[1].lower())))), numbered[0]

    return sorted(heapq.nlargest(_NEAR_LINES, _lines_at_the_ends(path), key=score))


def _lines_at_the_ends(path: Path) -> Iterator[tuple[int, str]]:
    with _opened(path) as file:
        head, tail, skipped = file.read(_NEAR_CHARACTERS), "", 0
        for more in iter(partial(file.read, _NEAR_CHARACTERS), ""):
            tail += more
            skipped, tail = (
                skipped + tail.count("\n", 0, max(0, len(tail) - _NEAR_CHARACTERS)),
                tail[-_NEAR_CHARACTERS:],
            )
    for first, text in ((1, head), (1 + head.count("\n") + skipped, tail)):
        for number, line in enumerate(text.split("\n"), first):
            if shown := "".join(filter(str.isprintable, line[:_SHOWN].expandtabs())).strip():
                yield number, shown
