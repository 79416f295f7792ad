"""The processes that a supervisor starts: keeping track of them, asking them to end, and killing those that do not.

Like the supervisor, it imports nothing of OptArena.
"""

import ctypes
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

Process = subprocess.Popen[bytes]

_POLL_SECONDS = 0.01
_SIGNAL_SECONDS = 1.0  # the longest that a signal to a whole job may take from one process to another


class Termination:
    """Whether the call is to end early, and how much time it then gets.

    SLURM sends SIGCONT and then SIGTERM to all processes of a job. So a call may be cleaning up already, or have
    left with partial results, when the signal arrives here.
    """

    def __init__(self, cancel_file: str) -> None:
        self.grace, self._cancel_file = 0.0, Path(cancel_file)
        self._is_due = self._was_sent_to_all = False
        self._continued = -math.inf

    def listen(self) -> None:
        if sys.platform != "win32":
            signal.signal(signal.SIGCONT, self._on_continue)
            signal.signal(signal.SIGTERM, self._on_terminate)

    def is_due(self) -> bool:
        self._is_due = self._is_due or self._cancel_file.exists()
        return self._is_due

    def end(self, process: Process, timed_out: bool) -> dict[str, Any]:
        """End whatever still runs of a process, and say how it ended."""
        if self._is_announced() or process.poll() in (-signal.SIGTERM, 128 + signal.SIGTERM):
            deadline = time.monotonic() + _SIGNAL_SECONDS
            while not self._is_due and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        ending = {"terminated": True} if self.is_due() and not timed_out else {}
        if self._was_sent_to_all:  # a second signal would cut the cleaning up short
            _wait_for_all(process, self.grace)
        end(process, self.grace)
        return ending | {"code": process.returncode, "timed_out": timed_out}

    def _is_announced(self) -> bool:
        return time.monotonic() < self._continued + _SIGNAL_SECONDS

    def _on_continue(self, *_: object) -> None:
        self._continued = time.monotonic()
        self._was_sent_to_all = self._is_due  # signals that arrive together are handled in the order of their numbers

    def _on_terminate(self, *_: object) -> None:
        self._is_due, self._was_sent_to_all = True, self._is_announced()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # ends the waiting for an order


def adopt() -> None:
    """Have the system keep track of all descendants, also of those that detach themselves."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER
    elif sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        job, limits = ctypes.c_void_p(kernel.CreateJobObjectW(None, None)), (ctypes.c_uint32 * 36)()
        limits[4] = 0x2000  # JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, which happens when this process ends
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))


def start(command: list[str], stdin: Any, stderr: Any) -> Process:
    """Start a program in the folder `work`, in a process group of its own."""
    own_group: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        own_group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen(command, cwd="work", stdin=stdin, stdout=subprocess.PIPE, stderr=stderr, **own_group)


def end(process: Process, grace: float) -> None:
    """Ask a process and all that it has started to end, and kill what is left after `grace` seconds."""
    if _is_any_left(process):
        _ask(process)
        if not _wait_for_all(process, grace):
            _kill(process)


def _wait_for_all(process: Process, seconds: float) -> bool:
    """Tell whether a process and all that it has started end within this time."""
    deadline = time.monotonic() + seconds
    while _is_any_left(process):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _is_any_left(process: Process) -> bool:
    if process.poll() is None:
        return True
    if sys.platform != "win32":
        with suppress(ChildProcessError):  # raised once no child is left
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
            return True
        with suppress(OSError):  # only Linux makes orphans our children
            os.killpg(process.pid, 0)
            return True
    return False


def _ask(process: Process) -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            process.send_signal(signal.CTRL_BREAK_EVENT)
    else:
        _send(signal.SIGTERM, process.pid)


def _kill(process: Process) -> None:
    if sys.platform == "win32":  # the job ends only with the supervisor
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        process.kill()
    else:
        while _is_any_left(process) and _send(signal.SIGKILL, process.pid):
            time.sleep(_POLL_SECONDS)
    process.wait()


if sys.platform != "win32":

    def _send(number: int, group: int) -> bool:
        """Signal a group and the descendants outside it, each once. Tell whether any descendant could be signalled."""
        import psutil  # only here, as most calls end by themselves and leave nothing behind

        found = False
        # Listed first, so that what a wrapper starts in order to clean up is spared.
        for child in psutil.Process().children(recursive=True):
            with suppress(OSError):
                os.kill(child.pid, 0 if os.getpgid(child.pid) == group else number)
                found = True
        with suppress(OSError):
            os.killpg(group, number)
        return found
