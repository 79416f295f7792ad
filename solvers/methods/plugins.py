"""Solvers of one's own: loaded from a file, or installed through an entry point."""

import importlib
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType

from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options
from optarena.solvers.utils.hashes import digest, files_in, source_hash, with_all_imports, with_local_imports
from optarena.solvers.utils.validation import InputError

_loading = threading.RLock()
_helper_files: set[Path] = set()


def solvers_in_file(file: Path) -> list[Solver]:
    """The solvers that the file declares. It is run once, and again whenever it or one of its sources has changed."""
    with _loading:
        code = with_local_imports(file)
        solvers = _load(file, source_hash(code))
        named = [each for solver in solvers for source in solver.sources for each in files_in(file.parent / source)]
        if marker := next((each for each in named if each.name in ("workspace.json", "pyvenv.cfg")), None):
            raise InputError(f"{marker.parent} is a workspace or a Python environment; name less than that", "sources")
        further = with_all_imports(named)
        _helper_files.update(Path(os.path.normpath(each)) for each in further)
        return _load(file, source_hash(code + further)) if further else solvers


def solvers_of_entry_point(entry: EntryPoint) -> list[Solver]:
    """The entry point names a solver, or a module of them. The revision is a hash of the whole package."""
    with _explained():
        loaded = entry.load()
        package = importlib.import_module(entry.module.partition(".")[0])
        inner = [file for folder in getattr(package, "__path__", []) for file in sorted(Path(folder).rglob("*.py"))]
        revision = source_hash(inner or [Path(str(package.__file__))])
        return [_checked(found, revision) for found in ([loaded] if isinstance(loaded, Solver) else _declared(loaded))]


@lru_cache(maxsize=256)
def _load(file: Path, revision: str) -> list[Solver]:
    module = ModuleType(f"optarena_solver_{digest([str(file), revision])}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    with _explained(), _imports_beside(file):
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        return [replace(_checked(found, revision), file=file) for found in _declared(module)]


def _declared(module: ModuleType) -> list[Solver]:
    """Solvers that the module only imports, to build on them, do not count where it has its own."""
    members = list({id(member): member for member in vars(module).values() if isinstance(member, Solver)}.values())
    if not members:
        raise InputError('declares no solver; put @solver("name") above a function of referee, rng and options')
    return [member for member in members if member.search.__module__ == module.__name__] or members


def _checked(solver: Solver, revision: str) -> Solver:
    build_options(solver.options_type, {})
    return solver if solver.revision is not None else replace(solver, revision=revision)


@contextmanager
def _imports_beside(file: Path) -> Iterator[None]:
    """Let the file import the modules beside it, and as they are now, not as an earlier file found them."""
    for name, module in list(sys.modules.items()):
        origin = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if origin and Path(os.path.normpath(origin)) in _helper_files:
            del sys.modules[name]
    _helper_files.update(with_local_imports(file)[1:])
    importlib.invalidate_caches()
    folder, no_bytecode = str(file.parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = no_bytecode
        with suppress(ValueError):
            sys.path.remove(folder)
        if folder not in sys.path:  # for imports inside functions; last, so that it hides no package
            sys.path.append(folder)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        ours = Path(__file__).parents[1]
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if not Path(frame.filename).is_relative_to(ours) and frame.name == "<module>"
        ]
        place = f" at line {frames[0].lineno} of {Path(frames[0].filename).name}" if frames else ""
        raise InputError(f"cannot be loaded: {type(error).__name__}: {error}{place}") from None
