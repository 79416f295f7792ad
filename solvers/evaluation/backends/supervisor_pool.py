"""Starting the process that supervises a call. That of a persistent function is kept for the next call."""

import subprocess
import sys
import threading
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from optarena.solvers.evaluation.backends import supervisor
from optarena.solvers.utils.processes import DETACHED

IDLE_SECONDS = 300.0  # after which a loaded function gives back its memory and its licence

Process = subprocess.Popen[bytes]

_lock = threading.Lock()
_busy: dict[int, tuple[Hashable, Process]] = {}  # by pid
_idle: dict[Process, tuple[Hashable, threading.Timer]] = {}


def take(folder: Path, environment: Mapping[str, str], kind: Hashable | None) -> Process:
    """Give a supervisor that waits for an order on its input. Those of one `kind` have the same function loaded."""
    with _lock:
        process = next((one for one, (its, _) in _idle.items() if its == kind and one.poll() is None), None)
        if process:
            _idle.pop(process)[1].cancel()
    if process is None:
        command = [sys.executable, "-I", "-S", supervisor.__file__, str(Path(psutil.__file__).parents[1])]
        pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
        root = folder.resolve().anchor  # on Windows its console would hold on to the call's folder
        process = subprocess.Popen(command, cwd=root, env=environment, stdin=pipe, stdout=nothing, **DETACHED)
        threading.Thread(target=_reap, args=[process], daemon=True).start()
    if kind is not None:
        _busy[process.pid] = kind, process
    return process


def give_back(pid: int) -> None:
    """Keep a persistent supervisor for the next call, once its call has ended."""
    with _lock:
        if held := _busy.pop(pid, None):
            timer = threading.Timer(IDLE_SECONDS, _retire, [held[1]])
            timer.daemon, _idle[held[1]] = True, (held[0], timer)
            timer.start()


def dismiss(process: Process) -> None:
    """Close a supervisor's input, so that it leaves once its call is done."""
    assert process.stdin
    with suppress(OSError):
        process.stdin.close()


def _retire(process: Process) -> None:
    with _lock:
        if _idle.pop(process, None):
            dismiss(process)


def _reap(process: Process) -> None:
    process.wait()
    if _busy.pop(process.pid, None):
        dismiss(process)
