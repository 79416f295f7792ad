"""Numbers and JSON as programs really print them."""

import json
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from optarena.store.decoding import storable

_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[deq]([-+]?[0-9]+))?"
    r"|([-+]?(?:[0-9]+\.[0-9]*|\.[0-9]+))([-+][0-9]{1,3})"  # Fortran drops the E of a long exponent
)
# Not "no", which would make 0 of "stress = no convergence".
_FLAGS = dict.fromkeys(("true", ".true.", "t"), 1.0) | dict.fromkeys(("false", ".false.", "f"), 0.0)
_NOT_FINITE = re.compile(r"[-+]?(?:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|1\.#(?:inf|ind|qnan)\w*)")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_OPENING = re.compile(r"""\{\s*(?:["'}]|\w+\s*:)""")
_TOKEN = re.compile(
    r"""\s*(?:(?P<mark>[{}\[\],:])|(?P<string>"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')|(?P<word>[^\s{}\[\],:"']+))"""
)
_NUMPY = re.compile(r"np\.\w+\((.*)\)|np\.(\w+)_")
_LETTER = re.compile(r"\s*[A-Za-z]\s*")  # in quotes it is text, though a bare T or F is a flag of Fortran
_BARE_VALUES = {"null": "nan", "None": "nan", "T": "true", "t": "true", "F": "false", "f": "false"}


class UnreadableJsonError(ValueError):
    """No JSON object with the results was printed, or the last one is garbled."""


def read_number(text: str) -> float | None:
    """A number in the notation of C, Fortran or Nastran, or a flag as 1 or 0. None for anything else."""
    text = text.strip().lower().replace("−", "-")
    if found := _NUMBER.fullmatch(text):
        return float(f"{found[1] or found[3]}e{found[2] or found[4] or 0}")
    if _NOT_FINITE.fullmatch(text):
        return math.nan if "inf" not in text else -math.inf if text[0] == "-" else math.inf
    return _FLAGS.get(text)


def read_json(text: str, needed: Collection[str] = ()) -> dict[str, float]:
    """The numbers of the last JSON object in a log that has any of the `needed` names; without one, of the last.

    Objects that give different ones of these names add up. A nested value is named `outer.inner`, and null is NaN.
    """
    wanted = set(needed)
    results: dict[str, float] | None = None
    named: set[str] = set()  # the needed names in `results`, with or without a number
    garbled = False
    for fragment, parsed in _objects(_COLOUR.sub("", text)):
        if parsed is None:
            # An earlier object may be an earlier iteration, and must not pass for the result.
            garbled = garbled or any(name.rpartition(".")[2] in fragment for name in wanted)
            continue
        values = dict(_flattened(parsed))
        numbers = {name: value for name, value in values.items() if value is not None}
        if (mine := wanted & values.keys()) and results and named and not mine & named:
            results, named = results | numbers, named | mine
        elif mine or not named:
            results, named, garbled = numbers, mine, garbled and not mine
    if garbled:
        raise UnreadableJsonError("its last JSON object with results is garbled or cut off")
    if results is None:
        raise UnreadableJsonError('it holds no JSON object, such as {"mass": 1.5}')
    return results


def _objects(text: str) -> Iterator[tuple[str, dict[str, Any] | None]]:
    """Each outermost object as printed and as parsed, or None where it cannot be. One pass, so linear in time."""
    position = 0
    while opening := _OPENING.search(text, position):
        position, depth, previous = opening.start(), 0, "mark"
        pieces: list[str] = []
        while (token := _TOKEN.match(text, position)) and "mark" in (previous, token.lastgroup):
            previous, position = token.lastgroup or "", token.end()
            word = token[previous]
            if word in ("}", "]") and pieces[-1] == ",":
                pieces.pop()
            if pieces and pieces[-1] in (":", "["):
                word = _BARE_VALUES.get(word, word)
            # Every value becomes a string, which is read as a number later.
            pieces.append(word if previous == "mark" else _quoted(word, previous))
            depth += (word in ("{", "[")) - (word in ("}", "]"))
            if not depth:
                break
        try:
            parsed = json.loads("".join(pieces))
        except (ValueError, RecursionError):
            parsed = None
        yield text[opening.start() : position + 100 * (parsed is None and depth > 0)], parsed


def _quoted(word: str, kind: str) -> str:
    if kind == "word":
        inner = _NUMPY.fullmatch(word)
        return json.dumps((inner[1] or inner[2] or "") if inner else word)
    try:
        return json.dumps(json.loads(word) if "\\" in word else word[1:-1])
    except ValueError:  # as in a Windows path
        return json.dumps(word[1:-1])


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, float | None]]:
    """Each name with its number, or None for a string or a longer array."""
    tables = [("", table)]
    for prefix, inner in tables:
        for name, value in inner.items():
            while isinstance(value, list) and len(value) == 1:
                value = value[0]
            if isinstance(value, dict):
                tables.append((f"{prefix}{name}.", value))
            else:
                is_readable = isinstance(value, str) and not _LETTER.fullmatch(value)
                yield storable(prefix + name), read_number(value) if is_readable else None
