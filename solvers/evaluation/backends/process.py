"""Calls as supervised processes on this machine, each in a folder of its own.

work/            where the simulator runs, with its input decks and copies of its sources
input            its standard input, which the supervisor keeps locked; `output` and `errors` take what it prints
process.json     the supervisor's process, once the call has started
exit.json        how the call ended, once it has
"""

import json
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from optarena.solvers.evaluation.backends import Finished, supervisor, supervisor_pool
from optarena.solvers.evaluation.backends.kept_files import kept_files, tail
from optarena.solvers.evaluation.judging import failure_of
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.utils.processes import is_alive, kill_process_tree, start_time, users_environment
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending
from optarena.store.db.files import read_json

_LOG_BYTES = 2000
_LARGEST_COPY = 100_000_000  # a larger source is linked
_PROCESS_FILE = "process.json"
_DISK_FULL_WORDS = ("no space left on device", "not enough space on the disk", "disk quota exceeded")
_LOST = "The process that watched this call was killed, perhaps for lack of memory."
_CHANGED = "The simulator's files changed during this call, so its result belongs to no revision."


class ProcessBackend:
    """Runs each call in a folder under `scratch`, by default with the user's environment variables."""

    def __init__(self, simulator: Simulator, scratch: Path, environment: Mapping[str, str] | None = None) -> None:
        self.simulator, self._scratch, self._environment = simulator, scratch, environment

    def folder(self, call: Call) -> Path:
        return self._scratch / call.id

    def start(self, call: Call, request: Request) -> None:
        simulator, folder = self.simulator, self.folder(call)
        # Stamped first, so that an edit is seen either by the hash or by the supervisor.
        watched = {str(file): supervisor.stamp(str(file)) for file in simulator.watched_files()}
        if simulator.has_changed():
            raise Stop(StopReason.CHANGED)
        remove_call(folder)
        _prepare(simulator, request, folder)
        variables = {**(users_environment() if self._environment is None else self._environment), **simulator.env}
        if sys.platform == "win32":
            variables.setdefault("PYTHONIOENCODING", "utf-8")  # or printing a Greek letter to a pipe ends the script
        command = simulator.command_line(variables.get("PATH"))
        kind = (simulator.revision, *command, *sorted(variables.items())) if simulator.persistent else None
        order = {"folder": str(folder), "command": command, "timeout": simulator.timeout, "watched": watched}
        process = supervisor_pool.take(folder, variables, kind)
        assert process.stdin
        try:
            (folder / _PROCESS_FILE).write_text(json.dumps([process.pid, start_time(process.pid) or 0.0]), "ascii")
            process.stdin.write(f"{json.dumps(order | {'persistent': bool(kind)})}\n".encode())
            process.stdin.flush()
        except BaseException:
            supervisor_pool.dismiss(process)
            raise
        if not kind:
            supervisor_pool.dismiss(process)

    def poll(self, call: Call) -> Finished | None:
        folder = self.folder(call)
        if not has_finished(folder) and (supervisor.is_locked(folder) or is_alive(*_process(folder))):
            return None
        if (ended := read_json(folder / supervisor.EXIT_FILE)) is None:
            return lost_call(call)
        supervisor_pool.give_back(_process(folder)[0])
        call = _read_call(self.simulator, folder, ended, call)
        return Finished(call, kept_files(self.simulator, folder, call.ending is not Ending.OK))

    def cancel(self, call: Call) -> None:
        remove_call(self.folder(call))


def lost_call(call: Call) -> Finished:
    return Finished(replace(call, ending=Ending.LOST, error=_LOST), {})


def has_finished(folder: Path) -> bool:
    return (folder / supervisor.EXIT_FILE).exists()


def exited_cleanly(folder: Path) -> bool:
    """Tell whether the program ran to its end with exit code 0, so that its outputs were looked for."""
    return bool((read_json(folder / supervisor.EXIT_FILE) or {}).get("code") == 0)


def remove_call(folder: Path) -> None:
    """End the call if it is still under way, and remove its folder."""
    pid, started = _process(folder)
    if pid and not has_finished(folder):
        # A process's start time moves with the system's clock, and its lock does not.
        kill_process_tree(pid, (supervisor.is_locked(folder) and start_time(pid)) or started, folder)
    with suppress(OSError):  # first, so that a folder that is only half removed holds no call
        (folder / _PROCESS_FILE).unlink()
    shutil.rmtree(folder, ignore_errors=True)


def _process(folder: Path) -> tuple[int, float]:
    """Read the supervisor's pid and start time; zeros where it has not started."""
    pid, started, *_ = read_json(folder / _PROCESS_FILE) or (0, 0.0)
    return pid, started


def _prepare(simulator: Simulator, request: Request, folder: Path) -> None:
    work = folder / "work"
    work.mkdir(parents=True, exist_ok=True)
    # Copies, since a program that writes to a link would change the source.
    for name, source in simulator.staged_files().items():
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        if source.stat().st_size > _LARGEST_COPY and sys.platform != "win32":
            (work / name).symlink_to(source)
        else:
            shutil.copy(source, work / name)
    for name, content in request.decks.items():
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        (work / name).write_bytes(content)
    (folder / "input").write_text(json.dumps(request.inputs) + "\n", encoding="ascii")
    for name in ("output", "errors"):
        (folder / name).touch()


def _read_call(simulator: Simulator, folder: Path, ended: Mapping[str, Any], call: Call) -> Call:
    outputs: dict[str, float] = {}
    log, error = tail(folder / "errors", _LOG_BYTES), _exit_error(simulator, ended)
    if not (error and log):
        if not error:
            outputs, error = simulator.outputs.read(folder / "work", folder / "output", simulator.needed)
        if error:
            log = f"{tail(folder / 'output', _LOG_BYTES)}\n{log}".strip()
    # A result file that was written to a full disk may be cut short, and still hold numbers.
    if ended["disk_full"] and simulator.outputs.files and not error:
        outputs, error = {}, "The disk was full while the simulator wrote its result files."
    call = replace(call, outputs=outputs, error=error, log=log, started=ended["started"], seconds=ended["seconds"])
    if ended.get("changed"):
        return replace(call, ending=Ending.CHANGED, error=_CHANGED)
    if error and (ended["disk_full"] or any(words in log.lower() for words in _DISK_FULL_WORDS)):
        return replace(call, ending=Ending.DISK_FULL)
    if ended.get("timed_out"):
        return replace(call, ending=Ending.TIMEOUT)
    return replace(call, ending=Ending.FAILED if failure_of(call, simulator.needed) else Ending.OK)


def _exit_error(simulator: Simulator, ended: Mapping[str, Any]) -> str | None:
    if "not_started" in ended:
        program = simulator.command_line()[0]
        return f"{program} cannot be started ({ended['not_started']}). Check the command in the problem file."
    if ended["timed_out"]:
        return f"The simulator timed out after {simulator.timeout or ended['seconds']:g} s."
    if ended["code"] < 0:
        return f"The simulator was ended by signal {-ended['code']}."
    return f"The simulator exited with code {ended['code']}." if ended["code"] else None
