"""Runs one call of a simulator and records how it ended, so that the call outlives the worker that asked for it.

Started as `python supervisor.py PACKAGES`, it reads an order from its input: a line of JSON with the call's folder, the
command, the time limit and the files to watch. For a persistent function, further orders follow.
It imports nothing of OptArena, which would add seconds to every call.
"""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

if sys.platform != "win32":
    import fcntl

EXIT_FILE = "exit.json"
LEAST_FREE_BYTES = 1_000_000
_POLL_SECONDS, _GRACE_SECONDS = 0.2, 2.0
_disk_was_full = threading.Event()


class _Function:
    """A function that stays loaded between calls, in a process that a time-out or a crash ends."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, command: list[str], timeout: float | None) -> dict[str, Any]:
        if self._process is None or self._process.poll() is not None:
            with Path("errors").open("ab") as errors:
                self._process = _start(command, subprocess.PIPE, errors)
        process, lines = self._process, []
        assert process.stdin and process.stdout
        with suppress(OSError):  # it has died, which the end of its output tells
            os.write(process.stdin.fileno(), f"{json.dumps(str(Path.cwd()))}\n".encode())
        reader = threading.Thread(target=lambda out: lines.append(out.readline()), args=[process.stdout], daemon=True)
        reader.start()
        # A child of the function can keep the pipe open after a crash.
        timed_out = _wait(reader, timeout, lambda: process.poll() is not None)
        if not timed_out and lines and lines[0].endswith(b"\n"):
            answer = json.loads(lines[0])
            _until_written(lambda: Path("output").write_text(answer or "", encoding="ascii"))
            return {"code": int(answer is None), "timed_out": False}
        self.end(0 if timed_out else _GRACE_SECONDS)
        return {"code": process.returncode, "timed_out": timed_out}

    def end(self, grace: float) -> None:
        if process := self._process:
            with suppress(subprocess.TimeoutExpired, OSError):
                assert process.stdin
                process.stdin.close()
                process.wait(grace)
            if sys.platform == "win32" and process.poll() is None:  # the job ends only with this process
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
            process.kill()
            process.wait()
            _kill_descendants(process.pid)
        self._process = None


def main() -> None:
    """There is no order where the worker died before it had noted this process."""
    _adopt_descendants()
    function = _Function()
    for line in sys.stdin:
        order = json.loads(line)
        with (Path(order["folder"]) / "input").open("rb") as lock:
            if sys.platform != "win32":
                fcntl.flock(lock, fcntl.LOCK_EX)
            _supervise(Path(order["folder"]), order, function)
    function.end(_GRACE_SECONDS)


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


def _was_edited(file: str, before: dict[str, int]) -> bool:
    """Tell an edit by the file's times. A copy can restore its mtime; a hard link or a new mode changes its ctime."""
    now = stamp(file)
    changed = {name for name in before if now.get(name) != before[name]}
    if changed == {"ctime_ns"}:  # other calls' links may have come and gone
        return not any(
            path.samefile(file) for path in Path("work").rglob("*") if path.is_file() and not path.is_symlink()
        )
    return bool(changed & {"mtime_ns", "size"})


def _supervise(folder: Path, order: dict[str, Any], function: _Function) -> None:
    os.chdir(folder)
    _disk_was_full.clear()
    started, clock = time.time(), time.monotonic()
    try:
        ending = (function.run if order["persistent"] else _run)(order["command"], order["timeout"])
    except OSError as error:
        ending = {"not_started": error.strerror}
    ending |= {"started": started, "seconds": time.monotonic() - clock, "disk_full": _disk_was_full.is_set()}
    if any(_was_edited(file, before) for file, before in order["watched"].items()):
        ending["changed"] = True
        function.end(0)  # it may have loaded the edited code
    _until_written(lambda: Path("exit.draft").write_text(json.dumps(ending), encoding="ascii"))
    os.chdir(folder.anchor)  # Windows cannot remove a folder that is in use
    _until_written(lambda: (folder / "exit.draft").replace(folder / EXIT_FILE), folder)


def _start(command: list[str], stdin: Any, stderr: Any) -> "subprocess.Popen[bytes]":
    own_group: dict[str, Any] = {} if sys.platform == "win32" else {"process_group": 0}
    return subprocess.Popen(command, cwd="work", stdin=stdin, stdout=subprocess.PIPE, stderr=stderr, **own_group)


def _wait(thread: threading.Thread, timeout: float | None, is_over: Callable[[], bool] = lambda: False) -> bool:
    """Whether the time ran out."""
    deadline = time.monotonic() + (timeout or float("inf"))
    while thread.is_alive() and not is_over():
        if time.monotonic() > deadline:
            return True
        thread.join(_POLL_SECONDS)
        if shutil.disk_usage(".").free < LEAST_FREE_BYTES:
            _disk_was_full.set()
    return False


def _run(command: list[str], timeout: float | None) -> dict[str, Any]:
    """What the simulator prints passes through pipes, so that a full disk delays it and loses none of it."""
    with Path("input").open("rb") as stdin:
        process = _start(command, stdin, subprocess.PIPE)
    pipes = {"output": process.stdout, "errors": process.stderr}
    copiers = [threading.Thread(target=_copy, args=(pipe, name), daemon=True) for name, pipe in pipes.items()]
    waiter = threading.Thread(target=process.wait, daemon=True)
    for thread in (*copiers, waiter):
        thread.start()
    timed_out = _wait(waiter, timeout)
    process.kill()
    waiter.join()
    _kill_descendants(process.pid)
    for copier in copiers:
        # A descendant that got away can hold a pipe open for ever.
        copier.join(None if _disk_was_full.is_set() else _GRACE_SECONDS)
    return {"code": process.returncode, "timed_out": timed_out}


def _copy(pipe: Any, name: str) -> None:
    with Path(name).open("r+b", buffering=0) as file:
        while rest := pipe.read1(1 << 16):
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


def _adopt_descendants() -> None:
    """Have the system keep track of them, also of those that detach themselves."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER
    elif sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        job, limits = ctypes.c_void_p(kernel.CreateJobObjectW(None, None)), (ctypes.c_uint32 * 36)()
        limits[4] = 0x2000  # JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, which happens when this process ends
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))


def _kill_descendants(group: int) -> None:
    if sys.platform == "win32":
        return
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)
    with suppress(ChildProcessError):  # raised once no child is left
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0] and not _kill_children():
                return


def _kill_children() -> bool:
    """Kill this process's children, and tell whether any could be killed."""
    sys.path.append(sys.argv[1])
    import psutil  # only here, as few simulators leave a process behind

    found = False
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            child.kill()
            found = True
    return found


if __name__ == "__main__":
    main()
    os._exit(0)
