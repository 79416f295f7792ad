"""Turns `function = "model.py:simulate"` into a command: `python function_host.py FILE NAME`.

With `--persistent` it serves call after call: it reads a call's folder from each line of its input, and answers each
with a line. It imports nothing of OptArena, which would add seconds to every call.
"""

import importlib.util
import json
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO


def main(file: Path, name: str, *flags: str) -> None:
    _exit_when_asked()
    # Whatever the function prints goes to the error output, so that it cannot follow the answer.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    with answers:
        if flags:
            _serve(file, name, answers)
        else:
            answers.write(_answer(_load(file, name), name, json.load(sys.stdin)))


def _exit_when_asked() -> None:
    """Turn the request to end into SystemExit, so that `finally` and `with` blocks run."""
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, _exit)
    else:
        signal.signal(signal.SIGTERM, _exit)
        os.register_at_fork(after_in_child=_restore_signal)  # multiprocessing counts on SIGTERM to end its workers


def _exit(number: int, _: object) -> None:
    signal.signal(number, lambda *_: None)  # a second request must not cut the cleaning up short
    sys.exit(128 + number)


def _restore_signal() -> None:
    if signal.getsignal(signal.SIGTERM) is _exit:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _serve(file: Path, name: str, answers: TextIO) -> None:
    """Each answer is a JSON string with what the function gave, or null where it raised."""
    orders, function = os.fdopen(os.dup(0)), None
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    for line in orders:
        folder, answer = Path(json.loads(line)), None
        _move_to(folder / "work", folder / "errors")
        function = function or _load(file, name)  # a failure here ends the process, so the next call loads afresh
        try:
            answer = _answer(function, name, json.loads((folder / "input").read_bytes()))
        except Exception:
            traceback.print_exc()
        _move_to(Path(folder.anchor), Path(os.devnull))  # Windows cannot remove a folder that is in use
        print(json.dumps(answer), file=answers, flush=True)


def _move_to(folder: Path, log: Path) -> None:
    sys.stderr.flush()
    os.chdir(folder)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def _load(file: Path, name: str) -> Callable[[Any], Any]:
    sys.dont_write_bytecode = True  # cached bytecode can hide an edit made within the same second
    sys.path.insert(0, str(file.parent))
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(file.stem, module)
    spec.loader.exec_module(module)
    function: Callable[[Any], Any] | None = getattr(module, name, None)
    if not callable(function):
        sys.exit(f"{file.name} has no function named {name}")
    return function


def _answer(function: Callable[[Any], Any], name: str, inputs: object) -> str:
    outputs = function(inputs)
    if not isinstance(outputs, dict):
        sys.exit(f"{name} must return a dict of named outputs, not {outputs!r}")
    return json.dumps(outputs, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
