"""A simulator's named outputs, read from its result files or its standard output: by pattern, or as JSON."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from optarena.solvers.problems.formulas.members import MAX_ELEMENTS, element_name, split_element
from optarena.solvers.problems.formulas.parser import split_power
from optarena.solvers.problems.simulator.near_lines import line_without_number, nearest_lines
from optarena.solvers.problems.simulator.output_rules import OutputRule, read_rules
from optarena.solvers.problems.simulator.patterns import search
from optarena.solvers.problems.simulator.picking import TOO_MANY, OutputError, Picked, Reading, pick
from optarena.solvers.problems.simulator.printed import UnreadableJsonError, json_number, read_json
from optarena.solvers.problems.simulator.result_files import json_text
from optarena.solvers.utils.validation import unknown
from optarena.store.decoding import storable

MAX_UNUSED_ELEMENTS = 100  # of an array that neither a formula nor `[outputs]` names
_SHOWN_ELEMENTS = 6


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
        return sorted(rule.revision() for rule in self.rules)

    def read(self, work: Path, stdout: Path, needed: Collection[str] = ()) -> tuple[dict[str, float], str | None]:
        """Read the outputs of a finished call in the folder `work`, and the error for the first `needed` one it lacks.

        Several values are named `stress[1]`, `stress[2]` and so on, and `needed` may have these names or `stress`.
        Without rules, a needed name may be missing without an error.
        """
        needed = set(needed)
        wanted = needed | {split_element(name)[0] for name in needed}
        if not self.rules:
            return _all_in_json(stdout, wanted)
        outputs, errors = {}, []
        for rule, found in self._findings(work, stdout):
            if isinstance(found, str):
                errors += [_unread(rule.name, rule, found)] if rule.name in wanted else []
                continue
            for name, reading in zip(_names(rule.name, len(found.readings)), found.readings, strict=True):
                outputs[name] = reading.value
                if reading.fault and (name in needed or rule.name in needed):
                    errors.append(_unread(name, rule, reading.fault))
        return outputs, errors[0] if errors else None

    def explain(self, work: Path, stdout: Path) -> list[str]:
        """For `optarena check`: the line that each output came from, or why it has none and the nearest lines.

        It also warns where a pattern has passed over a nan.
        """
        lines = []
        for rule, found in self._findings(work, stdout):
            if isinstance(found, str):
                lines.append(f"{rule.name} cannot be read from {rule.place}: {found}")
                if near := nearest_lines(_path(rule, work, stdout), rule):
                    lines += ["  The nearest lines:", *(f"    {number}: {text}" for number, text in near)]
            else:
                lines += [*_explained(rule, found), *_warning(_path(rule, work, stdout), rule, found.readings)]
        return lines

    def _findings(self, work: Path, stdout: Path) -> Iterator[tuple[OutputRule, Picked | str]]:
        @cache
        def json_of(path: Path) -> dict[str, list[str]]:
            keys = {r.key or r.name for r in self.rules if _path(r, work, stdout) == path and not r.pattern}
            return read_json(json_text(path, is_log=path == stdout), keys | {split_element(key)[0] for key in keys})

        for rule in self.rules:
            path = _path(rule, work, stdout)
            try:
                if not path.is_file():
                    written = sorted(storable(file.name) for file in work.iterdir())
                    raise OutputError(
                        f"there is no such file; the call's folder has {', '.join(written[:20]) or 'none'}"
                    )
                found = search(path, rule) if rule.pattern else _from_json(json_of(path), rule)
                if len(found.readings) == 1 and found.readings[0].fault:
                    raise OutputError(found.readings[0].fault)
                yield rule, found
            except (OutputError, UnreadableJsonError) as error:
                yield rule, str(error)
            except OSError as error:
                yield rule, str(error.strerror)


def read_outputs(document: Mapping[str, Any]) -> OutputReader:
    """Make the reader for the `[outputs]` table of a problem file."""
    return OutputReader(read_rules(document))


def _path(rule: OutputRule, work: Path, stdout: Path) -> Path:
    return work / rule.file if rule.file else stdout


def _names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [element_name(name, element) for element in range(1, count + 1)]


def _unread(name: str, rule: OutputRule, why: str) -> str:
    return f"The output {name} cannot be read from {rule.place}: {why}."


def _explained(rule: OutputRule, found: Picked) -> Iterator[str]:
    """Describe an output's values: of many, the first few, the last, and the first that is not finite."""
    count, shown = len(found.readings), 0
    odd = next((at for at, reading in enumerate(found.readings) if not math.isfinite(reading.value)), None)
    if count > 1:
        yield f"{rule.name} has {count:,} values"
    for at, (name, reading) in enumerate(zip(_names(rule.name, count), found.readings, strict=True)):
        if at >= _SHOWN_ELEMENTS - 1 and at not in (odd, count - 1):
            continue
        if at > shown:
            yield f"... {at - shown:,} more"
        shown = at + 1
        source = f"line {reading.line} of" if rule.pattern else "the JSON in"
        among = f", the {rule.pick} of {found.among:,} {'matches' if rule.pattern else 'values'}"
        if reading.fault:
            yield f"{name} cannot be read from {rule.place}: {reading.fault}"
        else:
            yield f"{name} = {reading.value:.6g}, from {source} {rule.place}{among if found.among > count else ''}"
            if rule.pattern:
                yield f"    {reading.text}"


def _warning(path: Path, rule: OutputRule, readings: list[Reading]) -> Iterator[str]:
    is_sound = rule.pattern and all(math.isfinite(reading.value) for reading in readings)
    if is_sound and (skipped := line_without_number(path, rule, readings[-1])):
        yield f"Warning: line {skipped[0]} has the label of {rule.name}, but no finite number, and is passed over:"
        yield f"    {skipped[1]}"
        yield r"  If such a call should fail, let the pattern's group take any word, as (\S+) does."


def _from_json(arrays: Mapping[str, list[str]], rule: OutputRule) -> Picked:
    key = rule.key or rule.name
    base, element = split_element(key)
    if key in arrays:
        texts = arrays[key]
    elif element and base in arrays:
        if not (texts := arrays[base][element - 1 : element]):
            raise OutputError(f"{base} ends at {element_name(base, len(arrays[base]))}, so it has no {key}")
    else:
        numeric = [name for name, texts in arrays.items() if any(json_number(text) is not None for text in texts)]
        raise OutputError(unknown("number", key, numeric).message.removesuffix("."))
    if not (found := pick(rule, texts, json_number, _json_reading)).among:
        raise OutputError(f"{key} is an empty array")
    return found


def _json_reading(text: str) -> Reading:
    if (value := json_number(text)) is None:
        return Reading(math.nan, f"'{storable(text[:40])}' is not a number")
    return Reading(value)


def _all_in_json(stdout: Path, wanted: set[str]) -> tuple[dict[str, float], str | None]:
    powers = {name: split_power(name) for name in wanted}
    wanted = wanted | {base for base, _ in powers.values()}
    try:
        arrays = read_json(json_text(stdout, is_log=True), wanted)
    except UnreadableJsonError as unreadable:
        return {}, f"The simulator's standard output gives no results: {unreadable}."
    numbers, error = {}, None
    for name, texts in arrays.items():
        if len(texts) <= (MAX_ELEMENTS if name in wanted else MAX_UNUSED_ELEMENTS):
            values = list(map(json_number, texts))
            if any(value is not None for value in values):
                numbers[name] = [math.nan if value is None else value for value in values]
        elif name in wanted:
            remedy = f'take one under [outputs], as with {name} = {{ pick = "max" }}'
            error = error or f"The output {name} cannot be read: {TOO_MANY}; {remedy}."
    # A needed `R²` that was not printed is the power of R.
    for name, (base, power) in powers.items():
        if name not in numbers and base in numbers:
            numbers[name] = [math.prod([value] * power) for value in numbers[base]]
    flat = (zip(_names(name, len(values)), values, strict=True) for name, values in numbers.items())
    return {name: value for pairs in flat for name, value in pairs}, error
