"""Reading and checking what users write, with errors that name the field and the remedy."""

import re
import sys
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from optarena.store.decoding import decode, storable
from optarena.store.text import unknown_name

MAX_TOML_BYTES = 4_000_000
_LARGEST = sys.float_info.max
_NUMBER_TYPES = (int, float, np.integer, np.floating)
_LINE_OF_ERROR = re.compile(r"at line (\d+),")
# As in `budget = 1,000` or `budget = 10*d`.
_NO_TOML_NUMBER = re.compile(r"(\w+)\s*=\s*(\d+(?:[,' \u202f\u2009]\d+)+|\d+(?:\.\d{3}){2,}|[\d.]+ *\*? *d\b)")
_NO_TOML_TIME = re.compile(r"(\w+)\s*=\s*((?:\d+-)?\d+(?::\d+)+)\s*(?:#|$)")


class InputError(ValueError):
    """Input that cannot be used: a problem or study file, an argument or a setting. It is a `ValueError`.

    Parameters
    ----------
    message : str
        What is wrong, and the remedy.
    *path : str
        Where, from the file down to the field, so that a form can show the message beside that field.

    Examples
    --------
    >>> error = InputError("the bounds are reversed; write [1, 10]", "can.toml", "variables", "r")
    >>> error.path
    ('can.toml', 'variables', 'r')
    >>> print(error)
    can.toml: variables: r: the bounds are reversed; write [1, 10]
    """

    def __init__(self, message: str, *path: str) -> None:
        super().__init__(message)
        self.message = message
        self.path = path

    def __str__(self) -> str:
        return ": ".join((*self.path, self.message))


@contextmanager
def inside(*path: str) -> Iterator[None]:
    """Put `path` in front of the place of any InputError raised within."""
    try:
        yield
    except InputError as error:
        error.path = (*path, *error.path)
        raise


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Make the error for a name that does not exist."""
    return InputError(unknown_name(kind, name, known))


def known_keys(
    table: object, keys: Collection[str], kind: str = "key", hints: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table with its keys spelt as in `keys`, whatever their letter case. `hints` has advice for wrong keys."""
    spelling = {key.lower(): key for key in keys}
    result: dict[str, Any] = {}
    for written, value in as_table(table).items():
        key = written if written in keys else spelling.get(written.strip().lower())
        if key is None:
            hint = (hints or {}).get(written.strip().lower())
            raise InputError(f"unknown {kind} '{written}'. {hint}") if hint else unknown(kind, written, keys)
        if key in result:
            raise InputError("is given twice; keep one", key)
        result[key] = value
    return result


def as_table(value: object, *path: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of names and values, not {value!r}", *path)
    return {str(key): item for key, item in value.items()}


def as_list(value: object, *path: str) -> list[Any]:
    """A list; one string stands for a list of it."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, Mapping) or not isinstance(value, Iterable):
        raise InputError(f"must be a list in square brackets, not {value!r}", *path)
    return list(value)


def as_text(value: object, *path: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"must be a string in quotes, and not empty; got {value!r}", *path)
    if storable(value) != value:
        raise InputError(f"has a lone surrogate, which cannot be stored; got {value!r}", *path)
    return value.strip()


def as_flag(value: object, *path: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}", *path)
    return value


def as_choice(value: object, choices: Collection[str], *path: str) -> str:
    text = as_text(value, *path).lower()
    if text not in choices:
        raise InputError(unknown_name("value", text, choices), *path)
    return text


def as_number(value: object, *path: str, low: float | None = None, high: float | None = None) -> float:
    if isinstance(value, bool) or not isinstance(value, _NUMBER_TYPES) or not -_LARGEST <= value <= _LARGEST:
        raise InputError(f"must be a finite number, not {value!r}", *path)
    number = float(value)
    if low is not None and number < low:
        raise InputError(f"must be at least {_in_full(low)}, not {value}", *path)
    if high is not None and number > high:
        raise InputError(f"must be at most {_in_full(high)}, not {value}", *path)
    return number


def _in_full(limit: float) -> str:
    """With every digit that it has, as a rounded limit can look equal to the value that it refuses."""
    return f"{limit:g}" if float(f"{limit:g}") == limit else repr(float(limit)).removesuffix(".0")


def as_integer(value: object, *path: str, low: float | None = None, high: float | None = None) -> int:
    number = as_number(value, *path, low=low, high=high)
    if not number.is_integer():
        raise InputError(f"must be a whole number, not {value}", *path)
    return int(value) if isinstance(value, int) else int(number)


def parse_toml(content: bytes | str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Parse TOML as editors save it: UTF-8 or UTF-16 with or without a BOM, Windows-1252, any line ends."""
    if len(content) > MAX_TOML_BYTES:
        raise InputError(f"is larger than the limit of {MAX_TOML_BYTES // 1_000_000} MB for a TOML file")
    text = content if isinstance(content, str) else decode(content)
    text = text.replace("\xa0", " ")  # as pasted from a web page
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except (ValueError, RecursionError) as error:
        line = _LINE_OF_ERROR.search(str(error))
        if line and (found := _NO_TOML_NUMBER.search(text.split("\n")[int(line[1]) - 1][:1000])):
            advice = 'Write a number as in 1000 or 1.5, a list as in [1, 5], and a formula in quotes, as in "10*d"'
            raise InputError(f"cannot read {found[2]}. {advice}", f"line {line[1]}", found[1]) from None
        if line and (found := _NO_TOML_TIME.search(text.split("\n")[int(line[1]) - 1][:1000])):
            raise InputError(f'write it in quotes, as "{found[2]}"', f"line {line[1]}", found[1]) from None
        raise InputError(f"is not valid TOML: {error}") from None


def read_toml(path: Path, parse: Callable[[bytes], dict[str, Any]] = parse_toml) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            return parse(file.read(MAX_TOML_BYTES + 1))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
