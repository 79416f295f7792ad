"""Numbers and JSON as programs really print them."""

import json
import math
import re
from collections import Counter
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


def json_number(text: str) -> float | None:
    """Read one value that `read_json` gave. None where it is text."""
    return None if _LETTER.fullmatch(text) else read_number(text)


def read_json(text: str, needed: Collection[str] = ()) -> dict[str, list[str]]:
    """Find the last JSON object in a log that has any of the `needed` names, or else the last, and list its values.

    Objects that give different ones of these names add up. A nested value is named `outer.inner`. Each name has one
    value as printed, or all those of its array.
    """
    wanted = set(needed)
    results: dict[str, list[str]] | None = None
    named: set[str] = set()  # the needed names in `results`
    garbled = False
    for fragment, values in _objects(_COLOUR.sub("", text), wanted):
        if values is None:
            # An earlier object may be an earlier iteration, and must not pass for the result.
            garbled = garbled or any(name.rpartition(".")[2] in fragment for name in wanted)
        elif (mine := wanted & values.keys()) and results and named and not mine & named:
            results, named = results | values, named | mine
        elif mine or not named:
            results, named, garbled = values, mine, garbled and not mine
    if garbled:
        raise UnreadableJsonError("its last JSON object with results is garbled or cut off")
    if results is None:
        raise UnreadableJsonError('it holds no JSON object, such as {"mass": 1.5}')
    return results


def _objects(text: str, wanted: set[str]) -> Iterator[tuple[str, dict[str, list[str]] | None]]:
    """Each outermost object as printed and flattened, or None where it cannot be. One pass, so linear in time."""
    position = 0
    while opening := _OPENING.search(text, position):
        position, previous = opening.start(), "mark"
        pieces: list[str] = []
        brackets: list[str] = []
        while (token := _TOKEN.match(text, position)) and "mark" in (previous, token.lastgroup):
            previous, position = token.lastgroup or "", token.end()
            word = token[previous]
            if word in ("}", "]") and pieces[-1] == ",":
                pieces.pop()
            if pieces and (pieces[-1] == ":" or brackets[-1] == "["):
                word = _BARE_VALUES.get(word, word)
            # Every value becomes a string, which is read as a number later.
            pieces.append(word if previous == "mark" else _quoted(word, previous))
            if word in ("{", "["):
                brackets.append(word)
            elif word in ("}", "]"):
                brackets.pop()
            if not brackets:
                break
        try:
            parsed = _flattened(json.loads("".join(pieces)), None, wanted)
        except (ValueError, RecursionError):
            parsed = None
        yield text[opening.start() : position + 100 * (parsed is None and bool(brackets))], parsed


def _quoted(word: str, kind: str) -> str:
    if kind == "word":
        inner = _NUMPY.fullmatch(word)
        return json.dumps((inner[1] or inner[2] or "") if inner else word)
    try:
        return json.dumps(json.loads(word) if "\\" in word else word[1:-1])
    except ValueError:  # as in a Windows path
        return json.dumps(word[1:-1])


def _flattened(value: Any, name: str | None, wanted: set[str]) -> dict[str, list[str]]:
    """List the values under each name. Nested arrays go row by row, and an array of objects gives one for each key."""
    if isinstance(value, dict):
        prefix = "" if name is None else f"{name}."
        parts = [_flattened(inner, storable(prefix + key), wanted) for key, inner in value.items()]
        return {key: texts for part in parts for key, texts in part.items()}
    items = value if isinstance(value, list) else [value]
    if all(isinstance(item, str) for item in items):
        return {name or "": items}
    parts = [_flattened(item, name, wanted) for item in items]
    rows_with = Counter(key for part in parts for key in part)
    keys = [key for key, rows in rows_with.items() if rows == len(parts) or key in wanted]
    return {key: _joined([part.get(key, []) for part in parts]) for key in keys}


def _joined(rows: list[list[str]]) -> list[str]:
    """Join rows. A missing, empty or null one, or a word, takes the room of the longest, so that none moves up."""
    width, joined = max(map(len, rows)), []
    for row in rows:
        is_gap = len(row) == 1 < width and ((number := json_number(row[0])) is None or math.isnan(number))
        joined += (row or ["nan"]) * (width if is_gap or not row else 1)
    return joined
