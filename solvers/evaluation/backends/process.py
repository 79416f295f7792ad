"""Calls as supervised processes on this machine, each in a folder of its own."""

import json
import shutil
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from optarena.solvers.evaluation.backends import Finished, call_folder, supervisor, supervisor_pool
from optarena.solvers.evaluation.backends.call_folder import finished_call, has_finished, prepare_call
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.utils.processes import end_process_tree, is_alive, start_time, users_environment
from optarena.store.db.calls import Call, Ending
from optarena.store.db.files import read_json

_PROCESS_FILE = "process.json"  # in the folder: the supervisor's process, once the call has started
_LOST = "The process that watched this call was killed, perhaps for lack of memory."
_POLL_SECONDS, _SLACK_SECONDS = 0.02, 5.0

_ending: dict[Path, threading.Thread] = {}  # the calls that have been asked to end, by their folders


class ProcessBackend:
    """Runs each call in a folder under `scratch`, by default with the user's environment variables."""

    def __init__(self, simulator: Simulator, scratch: Path, environment: Mapping[str, str] | None = None) -> None:
        self.simulator, self._scratch, self._environment = simulator, scratch, environment

    def folder(self, call: Call) -> Path:
        return self._scratch / call.id

    def start(self, call: Call, request: Request) -> None:
        simulator, folder = self.simulator, self.folder(call)
        shutil.rmtree(folder, ignore_errors=True)  # of a start that failed on a full disk
        variables = {**(users_environment() if self._environment is None else self._environment), **simulator.env}
        if sys.platform == "win32":
            variables.setdefault("PYTHONIOENCODING", "utf-8")  # or printing a Greek letter to a pipe ends the script
        order = prepare_call(simulator, request, folder, variables.get("PATH"))
        kind = (
            (simulator.revision, *order["steps"][0]["command"], *sorted(variables.items()))
            if simulator.persistent
            else None
        )
        process = supervisor_pool.take(folder, variables, kind)
        assert process.stdin
        try:
            (folder / _PROCESS_FILE).write_text(json.dumps([process.pid, start_time(process.pid) or 0.0]), "ascii")
            process.stdin.write(f"{json.dumps(order)}\n".encode())
            process.stdin.flush()
        except BaseException:
            supervisor_pool.dismiss(process)
            raise
        if not kind:
            supervisor_pool.dismiss(process)

    def poll(self, call: Call) -> Finished | None:
        folder = self.folder(call)
        if not has_finished(folder) and _is_supervised(folder):
            return None
        finished = finished_call(self.simulator, folder, call) or lost_call(call)
        if finished.call.ending is not Ending.LOST:
            supervisor_pool.give_back(_process(folder)[0])
        return finished

    def cancel(self, call: Call) -> bool:
        remove_call(self.folder(call))
        return False


def lost_call(call: Call) -> Finished:
    return Finished(replace(call, ending=Ending.LOST, error=_LOST), {})


def remove_call(folder: Path) -> None:
    """Remove a call's folder. A call that is still under way is ended first, in the background."""
    if not _process(folder)[0] or has_finished(folder):
        _remove_folder(folder)
        return
    # The file tells the supervisor to end the call, and its lock keeps others from signalling the call again.
    lock = FileLock(folder / supervisor.CANCEL_FILE, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return
    except OSError:  # the disk is full, so the supervisor will be ended with its call
        pass
    _ending[folder] = thread = threading.Thread(target=_end_call, args=[folder, lock], daemon=False)
    thread.start()


def wait_for_ended_calls(scratch: Path) -> None:
    """Wait until the calls in this folder that `remove_call` is ending have gone."""
    for folder, thread in _ending.copy().items():
        if folder.parent == scratch:
            thread.join()


def _end_call(folder: Path, lock: BaseFileLock) -> None:
    """Wait for the supervisor to end its call, and do it here if the supervisor has died or hangs."""
    (pid, started), grace = _process(folder), call_folder.GRACE_SECONDS
    deadline = time.monotonic() + grace + _SLACK_SECONDS
    while not has_finished(folder) and _is_supervised(folder) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    if _process(folder)[0] and not has_finished(folder):
        # A process's start time moves with the system's clock, and its lock does not.
        end_process_tree(pid, (supervisor.is_locked(folder) and start_time(pid)) or started, folder, grace)
    lock.release()
    _remove_folder(folder)
    _ending.pop(folder, None)


def _remove_folder(folder: Path) -> None:
    with suppress(OSError):  # first, so that a folder that is only half removed holds no call
        (folder / _PROCESS_FILE).unlink()
    shutil.rmtree(folder, ignore_errors=True)


def _is_supervised(folder: Path) -> bool:
    return supervisor.is_locked(folder) or is_alive(*_process(folder))


def _process(folder: Path) -> tuple[int, float]:
    """Read the supervisor's pid and start time; zeros where it has not started."""
    pid, started, *_ = read_json(folder / _PROCESS_FILE) or (0, 0.0)
    return pid, started
