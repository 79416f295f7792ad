"""Runs one call of a simulator and records how it ended, so that the call outlives the worker that asked for it.

Started as `python supervisor.py PACKAGES`, it reads an order from its input: a line of JSON with the call's folder, the
steps, the time limit and the files to watch. For a persistent function, further orders follow.
On SIGTERM, or once the folder has the file `cancelled`, it ends the call, records it as terminated, and leaves.
It imports nothing of OptArena, which would add seconds to every call.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

if sys.platform != "win32":
    import fcntl

if TYPE_CHECKING or __package__:
    from optarena.solvers.evaluation.backends import descendants
else:
    sys.path += [str(Path(__file__).parent), sys.argv[1]]
    import descendants

EXIT_FILE, CANCEL_FILE = "exit.json", "cancelled"
LEAST_FREE_BYTES = 1_000_000
_POLL_SECONDS, _PIPE_SECONDS, _LONGEST_GAP = 0.2, 2.0, 1.0
_CONTENT = {"mtime_ns", "size"}
_disk_was_full = threading.Event()
_termination = descendants.Termination(CANCEL_FILE)


class _Clock:
    """Counts the time in which this process runs. A batch system may suspend it, together with its call."""

    def __init__(self) -> None:
        self._seconds, self._last = 0.0, time.monotonic()

    def now(self) -> float:
        """Give the seconds so far. A long gap since the last reading is taken for a suspension."""
        before, self._last = self._last, time.monotonic()
        self._seconds += min(self._last - before, _LONGEST_GAP)
        return self._seconds


_clock = _Clock()


class _Function:
    """A function that stays loaded between calls, in a process that a time-out or a crash ends."""

    def __init__(self) -> None:
        self._process: descendants.Process | None = None

    def run(self, command: list[str], timeout: float) -> dict[str, Any]:
        if self._process is None or self._process.poll() is not None:
            self.unload()
            with Path("errors").open("ab") as errors:
                self._process = descendants.start(command, subprocess.PIPE, errors)
        process, lines = self._process, []
        assert process.stdin and process.stdout
        with suppress(OSError):  # it has died, which the end of its output tells
            os.write(process.stdin.fileno(), f"{json.dumps(str(Path.cwd()))}\n".encode())
        reader = threading.Thread(target=lambda out: lines.append(out.readline()), args=[process.stdout], daemon=True)
        reader.start()
        # A child of the function can keep the pipe open after a crash.
        timed_out = _wait(reader, timeout, lambda: process.poll() is not None)
        if not (timed_out or _termination.is_due()) and lines and lines[0].endswith(b"\n"):
            answer = json.loads(lines[0])
            _until_written(lambda: Path("output").write_text(answer or "", encoding="ascii"))
            return {"code": int(answer is None), "timed_out": False}
        if lines == [b""]:  # it is on its way out
            self._let_go(process, _termination.grace)
        self._let_go(process, 0)
        return _termination.end(process, timed_out)

    def unload(self) -> None:
        """Let the process leave by itself, and end it if it does not."""
        if process := self._process:
            self._let_go(process, _termination.grace)
            descendants.end(process, _termination.grace)

    def _let_go(self, process: descendants.Process, seconds: float) -> None:
        self._process = None
        assert process.stdin
        with suppress(subprocess.TimeoutExpired, OSError):
            process.stdin.close()
            process.wait(seconds)


def main() -> None:
    """There is no order where the worker died before it had noted this process."""
    descendants.adopt()
    _termination.listen()
    function = _Function()
    for line in sys.stdin:
        order = json.loads(line)
        with (Path(order["folder"]) / "input").open("rb") as lock:
            if sys.platform != "win32":
                with suppress(OSError):  # a cluster's shared disk may refuse it, and nobody looks for it there
                    fcntl.flock(lock, fcntl.LOCK_EX)
            if not _supervise(Path(order["folder"]), order, function):
                break
    function.unload()


def is_locked(folder: Path) -> bool:
    """Tell whether a supervisor is at work in this folder. Windows needs no lock, as its start times never move."""
    if sys.platform != "win32":
        try:
            with (folder / "input").open("rb") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def stamp(file: str) -> dict[str, int]:
    """Give numbers that change with every edit of a file, even one that is undone."""
    try:
        status = Path(file).stat()
    except OSError:
        return {}
    return {name: getattr(status, f"st_{name}") for name in ("mtime_ns", "size", "ctime_ns", "mode", "nlink")}


def _changes(file: str, before: dict[str, int]) -> set[str]:
    now = stamp(file)
    return {name for name in before if now.get(name) != before[name]}


def _was_edited(file: str, before: dict[str, int]) -> bool:
    """Tell an edit by the file's times. A copy can restore its mtime; a hard link or a new mode changes its ctime."""
    if (changed := _changes(file, before)) == {"ctime_ns"}:  # other calls' links may have come and gone
        return not any(
            path.samefile(file) for path in Path("work").rglob("*") if path.is_file() and not path.is_symlink()
        )
    return bool(changed & _CONTENT)


def _supervise(folder: Path, order: dict[str, Any], function: _Function) -> bool:
    """Make a call and record it. Tell whether to stay for a further order."""
    os.chdir(folder)
    _termination.grace = order["grace"]
    _disk_was_full.clear()
    started, clock = time.time(), time.monotonic()
    watched = order["watched"].items()
    # A batch job may have waited for long, and its result would be thrown away.
    is_stale = any(_changes(file, before) & _CONTENT for file, before in watched)
    ending = {"code": 1, "timed_out": False} if is_stale else _run_steps(order, function)
    ending |= {"started": started, "seconds": time.monotonic() - clock, "disk_full": _disk_was_full.is_set()}
    if is_stale or any(_was_edited(file, before) for file, before in watched):
        ending["changed"] = True
        function.unload()  # it may have loaded the edited code
    _until_written(lambda: Path("exit.draft").write_text(json.dumps(ending), encoding="ascii"))
    stays = not _termination.is_due()
    os.chdir(folder.anchor)  # Windows cannot remove a folder that is in use
    _until_written(lambda: (folder / "exit.draft").replace(folder / EXIT_FILE), folder)
    return stays


def _run_steps(order: dict[str, Any], function: _Function) -> dict[str, Any]:
    """Run the steps until one fails. Say how the last one ended, and where its part of each log begins."""
    deadline, times = _clock.now() + (order["timeout"] or math.inf), []
    unmade = order["withheld"]  # files that some step is expected to make
    for step in order["steps"]:
        clock, begins = time.monotonic(), {name: Path(name).stat().st_size for name in ("output", "errors")}
        timeout = min(step["timeout"] or math.inf, deadline - _clock.now())
        ending = _run_step(step, timeout, function if order["persistent"] else None)
        times.append(time.monotonic() - clock)
        unmade = [name for name in unmade if not Path("work", name).exists()]
        if ending.get("code") != 0 or ending["timed_out"] or ending.get("terminated"):
            break
    ending |= {"step_seconds": times, "log_starts": begins, "step_limit": timeout == step["timeout"]}
    return ending | {"unmade": unmade}


def _run_step(step: dict[str, Any], timeout: float, function: _Function | None) -> dict[str, Any]:
    if _termination.is_due():
        return {"terminated": True}
    if timeout <= 0:
        return {"timed_out": True}
    stdin = Path("work", step["stdin"]) if step["stdin"] else Path("input")
    if not stdin.is_file():
        return {"no_stdin": True}
    try:
        return function.run(step["command"], timeout) if function else _run(step["command"], stdin, timeout)
    except OSError as error:
        return {"not_started": error.strerror}


def _wait(thread: threading.Thread, timeout: float, is_over: Callable[[], bool] = lambda: False) -> bool:
    """Wait for a thread, unless the call is to end early. Tell whether the time ran out."""
    deadline = _clock.now() + timeout
    while thread.is_alive() and not (is_over() or _termination.is_due()):
        if _clock.now() > deadline:
            return True
        thread.join(_POLL_SECONDS)
        if shutil.disk_usage(".").free < LEAST_FREE_BYTES:
            _disk_was_full.set()
    return False


def _run(command: list[str], stdin: Path, timeout: float) -> dict[str, Any]:
    """What the simulator prints passes through pipes, so that a full disk delays it and loses none of it."""
    with stdin.open("rb") as given:
        process = descendants.start(command, given, subprocess.PIPE)
    pipes = {"output": process.stdout, "errors": process.stderr}
    copiers = [threading.Thread(target=_copy, args=(pipe, name), daemon=True) for name, pipe in pipes.items()]
    waiter = threading.Thread(target=process.wait, daemon=True)
    for thread in (*copiers, waiter):
        thread.start()
    ending = _termination.end(process, _wait(waiter, timeout))
    for copier in copiers:
        # A descendant that got away can hold a pipe open for ever.
        copier.join(None if _disk_was_full.is_set() else _PIPE_SECONDS)
    return ending


def _copy(pipe: Any, name: str) -> None:
    """Add what a step prints to a log, on a new line."""
    with Path(name).open("r+b", buffering=0) as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
        rest = b"" if file.read(1) in (b"", b"\n") else b"\n"
        while rest := rest + pipe.read1(1 << 16):
            while rest:
                rest = rest[_until_written(partial(file.write, rest)) :]


def _until_written(write: Callable[[], Any], folder: Path = Path()) -> Any:
    while True:
        try:
            return write()
        except OSError:
            if not (folder / "input").exists():  # the folder has been removed
                os._exit(1)
            _disk_was_full.set()
            time.sleep(_POLL_SECONDS)


if __name__ == "__main__":
    main()
    os._exit(0)
