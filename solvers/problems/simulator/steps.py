"""The steps of a call, as a problem file gives them: `[[steps]]`, or one `command` or `function`."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from optarena.solvers.utils.validation import InputError, as_list, as_number, as_table, as_text, inside, known_keys

CODE_KEYS = ("command", "function", "steps")
MAX_STEPS = 100
_STEP_KEYS = ("command", "stdin", "timeout", "name")
_SHELLS = ("cmd", "powershell", "pwsh", "ssh", "wsl")  # these join their arguments, and interpret them
_OPERATOR = re.compile(r"\|\|?|&&?|[12&]?>>?(?:&[12])?|<|;")
_JOINED_REDIRECTION = re.compile(r"(?:<|[12&]?>>?)[A-Za-z./][\w./-]*")
_FIELD = re.compile(r"\{\{ *\w+ *(?::[^{}]*)?\}\}")
_REMEDIES = {
    "<": 'Name the file for standard input with stdin = "FILE" beside the command',
    ">": "Outputs are read from standard output where [outputs] names no file, so it needs no redirection",
    "|": "Give each program one of the [[steps]], and pass a file from one to the next, if need be as stdin",
}


@dataclass(frozen=True)
class Step:
    """One program of a call. `words` are its command as written, or the file of a function."""

    words: tuple[str, ...]
    stdin: str | None = None  # a file of the call's folder, in place of the inputs as JSON
    timeout: float | None = None
    name: str | None = None

    @property
    def program(self) -> str:
        """What messages call it: its name, its Python script, or its program."""
        return self.name or PureWindowsPath(self.script or self.words[0]).name

    @property
    def script(self) -> str | None:
        word = self.words[1] if self.words[0] == "python" and len(self.words) > 1 else self.words[0]
        return word if is_python_file(word) else None

    def shell_hints(self) -> Iterator[str]:
        """Explain the words that were probably meant for a shell."""
        program, *arguments = self.words
        if PureWindowsPath(program).stem.lower() not in _SHELLS:
            words = [program, *(word for word in arguments if _is_for_shell(word))]
            for operator in dict.fromkeys(found for word in words for found in _OPERATOR.findall(word)):
                yield f"No shell runs the command, so {operator} is plain text. {_remedy(operator)}."
        if any(_FIELD.search(word) for word in arguments):
            yield "A field such as {{ x }} is filled only in templates, and is plain text in a command."


def read_steps(document: Mapping[str, Any], folder: Path) -> tuple[tuple[Step, ...], str | None]:
    """Read the steps, and the name of the function if there is one."""
    if len(given := [key for key in CODE_KEYS if key in document]) > 1:
        raise InputError(f"give either {given[0]} or {given[1]}, not both", given[0])
    if "stdin" in document and "command" not in document:
        remedy = "move it into the step that reads it" if "steps" in document else "a function gets a dictionary"
        raise InputError(f"goes with command, not with {given[0]}; {remedy}", "stdin")
    if "function" in document:
        with inside("function"):
            return _function(document["function"])
    if "command" in document:
        return (_step({key: document[key] for key in ("command", "stdin") if key in document}, folder),), None
    steps = []
    for number, table in enumerate(step_tables(document), 1):
        with inside(*place_of(number)):
            steps.append(_step(table, folder))
    return tuple(steps), None


def step_tables(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """List the tables of `[[steps]]`, if any, and check their keys."""
    if "steps" not in document:
        return []
    written = document["steps"]
    if not (isinstance(written, list) and written and all(isinstance(table, Mapping) for table in written)):
        raise InputError('must be tables, each headed [[steps]] and with a command = ["program", "argument"]', "steps")
    if len(written) > MAX_STEPS:
        raise InputError(f"has {len(written):,} entries, and the limit is {MAX_STEPS}", "steps")
    tables = []
    for number, table in enumerate(written, 1):
        with inside(*place_of(number)):
            if stray := [key for key in as_table(table) if key.strip().lower() not in _STEP_KEYS]:
                remedy = "A key of the whole problem goes above the first [[steps]] or [table]"
                raise InputError(f"a step has only the keys {', '.join(_STEP_KEYS)}. {remedy}", stray[0])
            tables.append(known_keys(table, _STEP_KEYS))
    return tables


def revised_part(steps: Sequence[Step], is_listed: bool) -> list[Any]:
    """Give what counts in a revision of steps that are listed as `[[steps]]`, or of a lone command."""
    if is_listed:
        return [[step.words, step.stdin] for step in steps]
    return [*steps[0].words, *([{"stdin": steps[0].stdin}] if steps[0].stdin else [])]


def step_timeouts(document: Mapping[str, Any]) -> list[Any]:
    """Give the steps' part of a problem's identity, which is empty unless one has a timeout."""
    timeouts = []
    for number, table in enumerate(step_tables(document), 1):
        with inside(*place_of(number)):
            timeouts.append(read_timeout(table))
    return [{"timeouts": timeouts}] if any(timeouts) else []


def without_timeouts(document: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a problem's document, less its timeout and those of its steps."""
    rest = {key: value for key, value in document.items() if key != "timeout"}
    return rest | ({"steps": list(map(without_timeouts, step_tables(document)))} if "steps" in document else {})


def read_timeout(table: Mapping[str, Any]) -> float | None:
    return as_number(table["timeout"], "timeout", low=0.001) if "timeout" in table else None


def place_of(number: int) -> tuple[str, ...]:
    """Give a step's place in the problem file, for an InputError."""
    return "steps", f"step {number}"


def is_python_file(word: str) -> bool:
    return word.lower().endswith(".py")


def is_within_folder(path: str) -> bool:
    return not (PureWindowsPath(path).anchor or ".." in PureWindowsPath(path).parts)


def _step(table: Mapping[str, Any], folder: Path) -> Step:
    with inside("command"):
        words = _command(table.get("command", []), folder)
    stdin = _stdin(table["stdin"]) if "stdin" in table else None
    return Step(words, stdin, read_timeout(table), as_text(table["name"], "name") if "name" in table else None)


def _command(written: object, folder: Path) -> tuple[str, ...]:
    words = as_list(written)
    if not words or not all(isinstance(word, str | int | float) and "\0" not in str(word) for word in words):
        raise InputError('must be a list of words, as in ["python", "model.py"]')
    program = as_text(words[0])
    if len(words) == 1 and " " in program and not os.access(folder / program, os.F_OK):
        advice = 'no shell splits it, so give each word apart, as in ["python", "model.py"]'
        raise InputError(". ".join([advice, *dict.fromkeys(map(_remedy, _OPERATOR.findall(program)))]))
    return (program, *map(str, words[1:]))


def _stdin(written: object) -> str:
    path = as_text(written, "stdin").replace("\\", "/")
    if not is_within_folder(path) or "\0" in path:
        remedy = "List a file from elsewhere under sources, and give its name here"
        raise InputError(f"""must be a file of the call's folder, such as "foil.in". {remedy}""", "stdin")
    return Path(path).as_posix()


def _function(written: object) -> tuple[tuple[Step], str]:
    file, _, name = as_text(written).rpartition(":")
    if not is_python_file(file) or not name.isidentifier():
        raise InputError(f'must name a file and a function in it, as in "model.py:simulate"; got {written!r}')
    return (Step((file,)),), name


def _is_for_shell(word: str) -> bool:
    return bool(_OPERATOR.fullmatch(word) or _JOINED_REDIRECTION.fullmatch(word))


def _remedy(operator: str) -> str:
    return next((remedy for mark, remedy in _REMEDIES.items() if mark in operator), _REMEDIES["|"])
