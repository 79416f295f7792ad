"""Starting programs apart from this process, and ending them with all that they started."""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    DETACHED = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_USERS_LIMITS = "OPTARENA_USERS_THREAD_LIMITS"
# What shells, terminals and libraries set for themselves. They differ between two starts in one environment.
_PASSING = ("_", "PWD", "OLDPWD", "SHLVL", "COLUMNS", "LINES", "WINDOWID", "STY", "INVOCATION_ID", "JOURNAL_STREAM")
_PASSING_PREFIXES = ("SSH_", "TERM", "TMUX", "XDG_SESSION_", "KMP_", "SYSTEMD_", "OPTARENA_", "PYTEST_")
_CLOCK_SLACK_SECONDS = 2.0
_NICENESS = 5
_POLL_SECONDS = 0.1


def worker_environment() -> dict[str, str]:
    """One thread for numerical libraries, with a record of what the user had set."""
    users = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    return {_USERS_LIMITS: json.dumps(users), **os.environ} | dict.fromkeys(_THREAD_LIMITS, "1")


def users_environment() -> dict[str, str]:
    """The environment without a worker's thread limits, which would throttle a simulator."""
    environment = dict(os.environ)
    if users := environment.pop(_USERS_LIMITS, None):
        environment = {name: value for name, value in environment.items() if name not in _THREAD_LIMITS}
        environment |= json.loads(users)
    return environment


def users_thread_limits() -> dict[str, str]:
    return {name: value for name, value in users_environment().items() if name in _THREAD_LIMITS}


def with_thread_limits(limits: Mapping[str, str]) -> dict[str, str]:
    """This environment with other thread limits. Dask sets them to 1 on its workers, unasked."""
    return {name: value for name, value in os.environ.items() if name not in _THREAD_LIMITS or value != "1"} | {
        **limits
    }


def environment_tag() -> str:
    """Tells the environments of two launches apart. Nothing else of an environment is stored."""
    lasting = {
        name: value
        for name, value in users_environment().items()
        if name not in _PASSING and not name.startswith(_PASSING_PREFIXES)
    }
    return hashlib.sha256(json.dumps(lasting, sort_keys=True).encode()).hexdigest()[:6]


def lower_priority(pid: int) -> None:
    """Lower a detached process's priority, so that a page is drawn first when the cores are all busy."""
    with suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        if sys.platform == "win32":
            process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
            return
        process.nice(max(process.nice(), _NICENESS))
        # Linux can share time between sessions first, and then only the session's own niceness counts.
        Path(f"/proc/{pid}/autogroup").write_text(str(_NICENESS))


def start_time(pid: int) -> float | None:
    """With the pid, this names a process for good: a pid alone is given out again."""
    try:
        return psutil.Process(pid).create_time()
    except psutil.Error:
        return None


def is_alive(pid: int, started: float) -> bool:
    """Tell whether the process that began at this time still runs. A step of the clock can make it seem dead."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) <= _CLOCK_SLACK_SECONDS and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end_process_tree(pid: int, started: float, folder: Path, grace: float) -> None:
    """End the detached process that began at `started` in `folder`, and all that descends from it.

    They get SIGTERM, and what is left after `grace` seconds is killed. Windows kills them at once.
    """
    now = start_time(pid)
    if now is not None and abs(now - started) > _CLOCK_SLACK_SECONDS:
        return
    asked = _process_tree(pid, None if now else folder)
    # Parents first, or a wrapper could see its program end and leave before it is asked to clean up.
    for process in sorted(asked, key=lambda process: (start_time(process.pid) or 0.0, process.pid)):
        with suppress(psutil.Error):
            process.terminate()

    def left() -> set[psutil.Process]:
        return set(filter(_is_running, asked | _process_tree(pid, None if now else folder)))

    deadline = time.monotonic() + grace
    while left() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    tree: set[psutil.Process] = set()
    # Frozen first, so that none starts another while they are being found.
    while newcomers := left() - tree:
        tree |= newcomers
        for process in newcomers:
            with suppress(psutil.Error):
                process.suspend()
    for process in tree:
        with suppress(psutil.Error):
            process.kill()


def _is_running(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _process_tree(pid: int, folder: Path | None) -> set[psutil.Process]:
    """Once the first process is gone its pid proves nothing, so members must also work in its `folder`."""
    tree = set()
    for member in psutil.pids():
        with suppress(psutil.Error, OSError):
            # A session holds on to those whose parent has already left. Windows has no such thing.
            if member == pid or (sys.platform != "win32" and os.getsid(member) == pid):
                process = psutil.Process(member)
                if folder is None or Path(process.cwd()).is_relative_to(folder):
                    tree |= {process, *process.children(recursive=True)}
    return tree
