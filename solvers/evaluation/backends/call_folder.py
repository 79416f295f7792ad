"""The folder of one call: preparing it for the supervisor, and reading the result from it.

work/            where the simulator runs, with its input decks and copies of its sources
input            the inputs as JSON, which the supervisor keeps locked; `output` and `errors` take what the steps print
cancelled        tells the supervisor to end the call
exit.json        how the call ended, once it has
"""

import json
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from optarena.solvers.evaluation.backends import Finished, supervisor
from optarena.solvers.evaluation.backends.kept_files import kept_files, tail
from optarena.solvers.evaluation.judging import failure_of
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.problems.simulator.step_files import stdin_remedy
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending
from optarena.store.db.files import read_json
from optarena.store.decoding import storable

GRACE_SECONDS = 10.0  # between asking a call to end and killing it
_LOG_BYTES = 2000
_LARGEST_COPY = 100_000_000  # a larger source is linked
_DISK_FULL_WORDS = ("no space left on device", "not enough space on the disk", "disk quota exceeded")
_CHANGED = "The simulator's files changed during this call, so its result belongs to no revision."


def prepare_call(simulator: Simulator, request: Request, folder: Path, path: str | None) -> dict[str, Any]:
    """Fill a new folder, and give the supervisor's order. Raises Stop where the simulator's files have changed.

    `path` is the PATH that the call will have.
    """
    # Stamped first, so that an edit is seen either by the hash or by the supervisor.
    watched = {str(file): supervisor.stamp(str(file)) for file in simulator.watched_files()}
    if simulator.has_changed():
        raise Stop(StopReason.CHANGED)
    _write_files(simulator, request, folder)
    steps = [
        {"command": simulator.command_line(path, at), "stdin": step.stdin, "timeout": step.timeout}
        for at, step in enumerate(simulator.steps)
    ]
    order: dict[str, Any] = {"folder": str(folder), "steps": steps, "timeout": simulator.timeout}
    order["withheld"] = simulator.step_files.passed_over if simulator.step_files else ()
    return order | {"watched": watched, "persistent": simulator.persistent, "grace": GRACE_SECONDS}


def finished_call(simulator: Simulator, folder: Path, call: Call) -> Finished | None:
    """Read the call's result, if the supervisor has recorded how it ended."""
    if (ended := read_json(folder / supervisor.EXIT_FILE)) is None:
        return None
    call = _read_call(simulator, folder, ended, call)
    return Finished(call, kept_files(simulator, folder, call.ending is not Ending.OK))


def has_finished(folder: Path) -> bool:
    return (folder / supervisor.EXIT_FILE).exists()


def exited_cleanly(folder: Path) -> bool:
    """Tell whether every step ran to its end with exit code 0, so that its outputs were looked for."""
    ended = read_json(folder / supervisor.EXIT_FILE) or {}
    return ended.get("code") == 0 and not (ended["timed_out"] or ended.get("terminated"))


def step_seconds(folder: Path) -> list[float]:
    """List the time that each step took, up to the one that ended the call."""
    return list((read_json(folder / supervisor.EXIT_FILE) or {}).get("step_seconds", []))


def _write_files(simulator: Simulator, request: Request, folder: Path) -> None:
    work = folder / "work"
    work.mkdir(parents=True, exist_ok=True)
    # Copies, since a program that writes to a link would change the source.
    staged = simulator.staged_files()
    for name, source in (staged | simulator.copied_files()).items():
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        if name in staged and source.stat().st_size > _LARGEST_COPY and sys.platform != "win32":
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
    needed = simulator.needed_in(call.case)
    error = _exit_error(simulator, folder, ended) or _missing_input(ended)
    if has_step_failed := bool(error):
        starts = ended.get("log_starts", {})
    else:
        starts, (outputs, error) = {}, simulator.outputs.read(folder / "work", folder / "output", needed)
    printed, log = (tail(folder / name, _LOG_BYTES, starts.get(name, 0)) for name in ("output", "errors"))
    if error and not (has_step_failed and log):
        log = f"{printed}\n{log}".strip()
    if error and not ended.get("terminated"):
        error = " ".join([error, *simulator.hints()])
    # A result file that was written to a full disk may be cut short, and still hold numbers.
    if ended["disk_full"] and simulator.outputs.files and not error:
        outputs, error = {}, "The disk was full while the simulator wrote its result files."
    call = replace(call, outputs=outputs, error=error, log=log, started=ended["started"], seconds=ended["seconds"])
    if ended.get("terminated"):
        return replace(call, ending=Ending.LOST)
    if ended.get("changed"):
        return replace(call, ending=Ending.CHANGED, error=_CHANGED)
    if error and (ended["disk_full"] or any(words in log.lower() for words in _DISK_FULL_WORDS)):
        return replace(call, ending=Ending.DISK_FULL)
    if ended.get("timed_out"):
        return replace(call, ending=Ending.TIMEOUT)
    return replace(call, ending=Ending.FAILED if failure_of(call, needed) else Ending.OK)


def _exit_error(simulator: Simulator, folder: Path, ended: Mapping[str, Any]) -> str | None:
    """Say why the last step that ran has failed, if it has."""
    at = len(ended.get("step_seconds", [0])) - 1
    step, label = simulator.steps[at], simulator.label(at)
    if ended.get("terminated"):
        return f"{label} was ended from outside, by SIGTERM."
    if "not_started" in ended:
        program = simulator.command_line(at=at)[0]
        subject = label if simulator.step_files else program
        return f"{subject} cannot be started ({ended['not_started']}). {_start_remedy(program)}."
    if "no_stdin" in ended:
        present = [storable(file.name) for file in (folder / "work").glob("*")]
        remedy = stdin_remedy(str(step.stdin), simulator.folder, present)
        return f"{label} cannot be started, as the call's folder has no {step.stdin} for its stdin. {remedy}."
    if ended["timed_out"] and simulator.step_files and not ended["step_limit"]:
        return f"{label} timed out, as the whole call may take {simulator.timeout or ended['seconds']:g} s."
    if ended["timed_out"]:
        return f"{label} timed out after {step.timeout or simulator.timeout or ended['seconds']:g} s."
    if ended["code"] < 0:
        return f"{label} was ended by signal {-ended['code']}."
    return f"{label} exited with code {ended['code']}." if ended["code"] else None


def _start_remedy(program: str) -> str:
    with suppress(OSError), Path(program).open("rb") as file:
        if (first := file.readline(500)).startswith(b"#!") and first.endswith(b"\r\n"):
            return "It has Windows line ends; save it with those of Unix"
        if not os.access(program, os.X_OK):
            return "Make it executable, with chmod +x"
    return "Check the command in the problem file, and the PATH where it runs"


def _missing_input(ended: Mapping[str, Any]) -> str | None:
    """Name a file that was withheld since a step might make it, and that none has left. It was an input, then."""
    return next((f"No step has made {name}, which a step names." for name in ended.get("unmade", ())), None)
