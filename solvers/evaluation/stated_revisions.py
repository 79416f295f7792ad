"""Telling apart the simulators that state a `revision`, which says nothing of what they compute.

Two projects may both have revision 1 of a model.py, and one project may be edited, moved or renamed. So the workspace
gives each an alias, which is part of its revision. It knows a simulator again by the files in its folder, or else by
that folder's path. Where both have changed it is a new simulator, since paying again is better than a wrong value.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path

from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of, with_simulator
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.stored.format_1 import has_old_results
from optarena.solvers.utils.hashes import digest, source_hash
from optarena.solvers.utils.validation import InputError, read_toml
from optarena.store import Workspace
from optarena.store.db.files import read_json, relocated, write_json
from optarena.store.db.migrations import MARKER

_MOST_FILES = 2000
_LARGEST_HASHED = 50_000_000  # a larger file is known by its size


@dataclass
class _Known:
    statement: str
    alias: str
    folder: str
    home: str
    files: dict[str, str]  # a hash of each, as it was at the last launch
    written: list[str]  # those that changed while it ran, such as logs


def with_known_simulator(problem: Problem, workspace: Workspace, *, remember: bool = False) -> Problem:
    """Give the problem's simulator the revision that it has in this workspace. Before a call, `remember` it."""
    simulator = simulator_of(problem)
    if not (simulator and simulator.stated_revision):
        return problem
    files, known = _files(simulator), _read(workspace)
    alike = [entry for entry in known if entry.statement == _statement(simulator)]
    here = [entry for entry in alike if _folder(entry, workspace) == simulator.folder]
    found = next((entry for entry in here + alike if _has_same_files(entry, files, workspace)), next(iter(here), None))
    taken = {entry.alias for entry in alike}
    if found:
        alias = found.alias
    elif simulator.folder.name not in taken and has_old_results(simulator, workspace):
        alias = simulator.folder.name
    else:  # another may once have had these files, and been edited since
        alias = digest([files, str(simulator.folder)] if digest(files) in taken else files)
    if remember:
        place = str(simulator.folder), str(workspace.folder)
        entry = _Known(_statement(simulator), alias, *place, files, found.written if found else [])
        _replace(workspace, simulator, entry)
    return with_simulator(problem, simulator.with_alias(alias))


def note_written_files(workspace: Workspace, simulator: Simulator) -> None:
    """Note the files that changed while the simulator ran, such as logs, so that they are no part of its identity."""
    for entry in _read(workspace) if simulator.stated_revision else ():
        if _is_entry_of(entry, simulator, workspace) and simulator.folder.is_dir():
            changed = {name for name, _ in _files(simulator).items() ^ entry.files.items()}
            if changed - set(entry.written):
                _replace(workspace, simulator, replace(entry, written=sorted(changed.union(entry.written))))


def _has_same_files(entry: _Known, files: Mapping[str, str], workspace: Workspace) -> bool:
    """Compare a known simulator's files with these. Files that were added count only while its old folder exists."""
    names = entry.files.keys() | (files.keys() if _folder(entry, workspace).exists() else set())
    return all(entry.files.get(name) == files.get(name) for name in names - set(entry.written))


def _files(simulator: Simulator) -> dict[str, str]:
    named: list[Path] = []
    with suppress(OSError):
        named = simulator.files()
    hashes = {}
    for file in [*named, *islice(_walk(simulator.folder), _MOST_FILES)]:
        with suppress(OSError, InputError, ValueError):
            size = file.stat().st_size
            name = Path(os.path.relpath(file, simulator.folder)).as_posix()
            hashes[name] = source_hash([file]) if size <= _LARGEST_HASHED else str(size)
    return hashes


def _walk(folder: Path) -> Iterator[Path]:
    """List its files, nearest first, less hidden ones, workspaces, Python environments, problems and studies."""
    folders = [folder]
    for current in folders:
        with suppress(OSError):
            for path in sorted(current.glob("[!.]*")):
                if path.is_file() and not _is_problem_or_study(path):
                    yield path
                elif path.is_dir() and not path.is_symlink() and path.name != "__pycache__":
                    folders += [] if any((path / mark).exists() for mark in (MARKER, "pyvenv.cfg")) else [path]


def _is_problem_or_study(file: Path) -> bool:
    with suppress(InputError):
        return file.suffix.lower() == ".toml" and not {"variables", "problems"}.isdisjoint(
            map(str.lower, read_toml(file))
        )
    return False


def _statement(simulator: Simulator) -> str:
    return digest([simulator.commands, simulator.function, simulator.stated_revision])


def _folder(entry: _Known, workspace: Workspace) -> Path:
    return relocated(entry.folder, entry.home, workspace.folder)


def _is_entry_of(entry: _Known, simulator: Simulator, workspace: Workspace) -> bool:
    return entry.statement == _statement(simulator) and _folder(entry, workspace) == simulator.folder


def _path(workspace: Workspace) -> Path:
    return workspace.folder / "simulations" / "aliases.json"


def _read(workspace: Workspace) -> list[_Known]:
    return [_Known(**entry) for entry in read_json(_path(workspace)) or ()]


def _replace(workspace: Workspace, simulator: Simulator, entry: _Known) -> None:
    _path(workspace).parent.mkdir(exist_ok=True)
    with workspace.job_queue.lock:
        others = [other for other in _read(workspace) if not _is_entry_of(other, simulator, workspace)]
        write_json(_path(workspace), [asdict(each) for each in (*others, entry)], durable=True)
