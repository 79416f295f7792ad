"""The program that a problem file names by `command` or `function`, and its revision."""

import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeGuard

from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.simulator.outputs import OutputReader, read_outputs
from optarena.solvers.problems.simulator.templates import Templates, read_templates
from optarena.solvers.utils.hashes import digest, file_hash, files_in, source_hash, with_all_imports
from optarena.solvers.utils.validation import (
    InputError,
    as_flag,
    as_integer,
    as_list,
    as_number,
    as_table,
    as_text,
    inside,
    read_toml,
)

CODE_KEYS = ("command", "function")
SIMULATOR_KEYS = (
    *CODE_KEYS,
    "persistent",
    "timeout",
    "parallel",
    "revision",
    "sources",
    "send",
    "env",
    "retries",
    "keep",
    "templates",
    "outputs",
    "cases",
    "counts",
    "slurm",
)
DEFAULT_PARALLEL = 4
REFERENCE_PREFIX = "python:"
_FUNCTION_HOST = Path(__file__).with_name("function_host.py")

Program = tuple[tuple[str, ...], str | None]  # a command, or the file and name of a function


@dataclass(frozen=True)
class Simulator:
    """`words` are the command as written, or the file of `function`. Paths in them count from `folder`."""

    folder: Path
    words: tuple[str, ...]
    function: str | None
    sources: tuple[str, ...]
    stated_revision: str | None
    timeout: float | None
    parallel: int
    env: Mapping[str, str] = field(default_factory=dict)
    retries: int = 0
    persistent: bool = False  # whether its function stays loaded between calls
    keep: tuple[str, ...] = ()
    templates: Templates = field(default_factory=Templates)
    outputs: OutputReader = field(default_factory=OutputReader)
    needed: Mapping[str | None, tuple[str, ...]] = field(default_factory=dict)  # the outputs in use, by load case
    alias: str | None = None  # tells it from others that state the same revision; by default its folder's name
    revision: str = ""  # as it was when the problem file was read

    @property
    def name(self) -> str:
        return f"{self.words[0]}:{self.function}" if self.function else " ".join(self.words)

    def needed_in(self, case: str | None) -> tuple[str, ...]:
        """List the outputs that the formulas use of a load case. Another problem's case is taken to need them all."""
        return self.needed[case if case in self.needed else None]

    def command_line(self, path: str | None = None) -> list[str]:
        """A call runs in a folder of its own, so each word that names a file becomes its full path."""
        words = [str(self._file(word) or word) for word in self.words]
        if self.function:
            return [
                sys.executable,
                "-P",
                str(_FUNCTION_HOST),
                words[0],
                self.function,
                *["--persistent"] * self.persistent,
            ]
        if self.words[0] == "python":
            return [sys.executable, *words[1:]]
        if _is_python_file(words[0]) and (sys.platform == "win32" or not os.access(words[0], os.X_OK)):
            return [sys.executable, *words]
        # Windows itself looks only for an .exe, and many programs are started by a .bat.
        return [shutil.which(words[0], path=path) or words[0], *words[1:]] if sys.platform == "win32" else words

    def files(self) -> list[Path]:
        """The files that the command names, but for a Python interpreter; those of `sources`; and their imports."""
        is_interpreter = Path(self.words[0]).stem.rstrip("0123456789.") == "python" and not self.function
        named = [file for word in self.words[is_interpreter:] if (file := self._file(word))]
        named += [file for source in self.sources for file in files_in(self.folder / source)]
        return with_all_imports(named)

    def present_revision(self) -> str:
        stated = [self.alias or self.folder.name, self.stated_revision]
        # A key that a file does not use is left out, so that adding keys changes no stored revision.
        parts = {"env": self.env, "templates": self.templates.revision(), "outputs": self.outputs.revision()}
        extras = {name: part for name, part in parts.items() if part}
        code = stated if self.stated_revision else source_hash(self.files())
        return digest([self.words, self.function, code, *([extras] if extras else [])])

    def watched_files(self) -> list[Path]:
        """List the files that a call may read from their place, and whose edit makes a new revision."""
        return [] if self.stated_revision else self.files()

    def has_changed(self) -> bool:
        """Tell whether a file that the revision covers has been edited since the problem file was read."""
        try:
            templates = ((self.folder / each.source.replace("\\", "/"), each.hash) for each in self.templates.files)
            is_edited = self.present_revision() != self.revision or any(
                file_hash(file) != was for file, was in templates
            )
            return is_edited or self._is_stated_anew()
        except (InputError, OSError):  # a file has gone
            return True

    def with_alias(self, alias: str) -> "Simulator":
        return replace(self, alias=alias, revision=replace(self, alias=alias).present_revision())

    def staged_files(self) -> dict[str, Path]:
        """The files of `sources` by their place in a call's folder. One from outside `folder` goes by its own name."""
        staged: dict[str, Path] = {}
        for source in self.sources:
            path = Path(os.path.normpath(self.folder / source))
            root = self.folder if path.is_relative_to(self.folder) else path.parent
            staged |= {file.relative_to(root).as_posix(): file for file in files_in(path) if file.exists()}
        return {name: file for name, file in staged.items() if not self._is_made_by_call(name)}

    def _is_stated_anew(self) -> bool:
        """Tell whether the problem files that name this program now all state another revision."""
        files = self.folder.glob("*.toml") if self.stated_revision else ()
        statements = (_statement_in(file, file_hash(file)) for file in files if file.is_file())
        stated = {revision for program, revision in filter(None, statements) if program == (self.words, self.function)}
        return bool(stated) and self.stated_revision not in stated

    def _is_made_by_call(self, name: str) -> bool:
        """A deck or a result of this name beside the problem file is an old one, and must never be used."""
        return Path(name).as_posix() in (*self.templates.targets, *self.outputs.files)

    def _file(self, word: str) -> Path | None:
        try:
            return self.folder / word if (self.folder / word).is_file() and not self._is_made_by_call(word) else None
        except OSError:  # too long for a path
            return None


def is_reference(name: object) -> TypeGuard[str]:
    """Tell whether a document's word stands for an object in the caller's process, and not for a file or an id."""
    return isinstance(name, str) and name.startswith(REFERENCE_PREFIX) and "@" in name


def names_code(document: Mapping[str, Any]) -> bool:
    return any(key in document for key in CODE_KEYS)


def read_simulator(document: Mapping[str, Any], folder: Path, formulas: Formulas) -> Simulator:
    """Checks the keys and hashes the files. Nothing is run."""
    if all(key in document for key in CODE_KEYS):
        raise InputError("give either command or function, not both", "command")
    key = "function" if "function" in document else "command"
    with inside(key):
        words, function = _program(document, folder)
        script = words[1] if words[0] == "python" and len(words) > 1 else words[0]
        if _is_python_file(script) and not (folder / script).is_file():
            raise InputError(f"there is no file {folder / script}; paths count from the problem file")
    if (persistent := as_flag(document.get("persistent", False), "persistent")) and not function:
        raise InputError("keeps a Python function loaded, so it goes with function, not with command", "persistent")
    simulator = Simulator(
        folder=folder,
        words=words,
        function=function,
        sources=tuple(as_text(source, "sources") for source in as_list(document.get("sources", []), "sources")),
        stated_revision=as_text(str(document["revision"]), "revision") if "revision" in document else None,
        timeout=as_number(document["timeout"], "timeout", low=0.001) if "timeout" in document else None,
        parallel=as_integer(document.get("parallel", DEFAULT_PARALLEL), "parallel", low=1, high=1024),
        templates=read_templates(document, folder, formulas),
        outputs=read_outputs(document),
        needed=formulas.needed_by_case,
        persistent=persistent,
        env=_env(document.get("env", {})),
        retries=as_integer(document.get("retries", 0), "retries", low=0, high=100),
        keep=tuple(map(_keep_pattern, as_list(document.get("keep", []), "keep"))),
    )
    return replace(simulator, revision=simulator.present_revision())


def _program(document: Mapping[str, Any], folder: Path) -> Program:
    return _function(document["function"]) if "function" in document else (_command(document["command"], folder), None)


@lru_cache(maxsize=256)
def _statement_in(file: Path, its_hash: str) -> tuple[Program, str] | None:
    """Read the program that a file names, and its stated revision. None for any other kind of file."""
    with suppress(InputError, KeyError):
        document = {key.strip().lower(): value for key, value in read_toml(file).items()}
        return _program(document, file.parent), str(document.get("revision", "")).strip()
    return None


def _env(written: object) -> dict[str, str]:
    table = as_table(written, "env")
    for name, value in table.items():
        if not name or "=" in name or "\0" in f"{name}{value}" or type(value) not in (str, int, float):
            raise InputError('must be a name with a string, as in env = { OMP_NUM_THREADS = "8" }', "env", name)
    return {name: str(value) for name, value in table.items()}


def _keep_pattern(written: object) -> str:
    pattern = as_text(written, "keep").replace("\\", "/")
    parts = pattern.split("/")
    if Path(pattern).anchor or ".." in parts or any("**" in part and part != "**" for part in parts):
        raise InputError(f"""must be a pattern within the call's folder, such as "*.frd"; got {written!r}""", "keep")
    return f"{pattern}/*" if parts[-1] == "**" else pattern


def _command(written: object, folder: Path) -> tuple[str, ...]:
    words = as_list(written)
    if not words or not all(isinstance(word, str | int | float) and "\0" not in str(word) for word in words):
        raise InputError('must be a list of words, as in ["python", "model.py"]')
    program = as_text(words[0])
    if len(words) == 1 and " " in program and not os.access(folder / program, os.F_OK):
        raise InputError('no shell splits it, so give each word apart, as in ["python", "model.py"]')
    return (program, *map(str, words[1:]))


def _function(written: object) -> tuple[tuple[str, ...], str]:
    file, _, name = as_text(written).rpartition(":")
    if not _is_python_file(file) or not name.isidentifier():
        raise InputError(f'must name a file and a function in it, as in "model.py:simulate"; got {written!r}')
    return (file,), name


def _is_python_file(word: str) -> bool:
    return word.lower().endswith(".py")
