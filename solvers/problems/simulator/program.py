"""The program that a problem file names by `command`, `function` or `[[steps]]`, and its revision."""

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
from optarena.solvers.problems.simulator.settings import read_env, read_keep
from optarena.solvers.problems.simulator.slurm_options import sbatch_options
from optarena.solvers.problems.simulator.step_files import StepFiles, is_file, require_script, require_stdin, sort_files
from optarena.solvers.problems.simulator.steps import CODE_KEYS as CODE_KEYS
from optarena.solvers.problems.simulator.steps import (
    Step,
    is_python_file,
    place_of,
    read_steps,
    read_timeout,
    revised_part,
)
from optarena.solvers.problems.simulator.templates import Templates, read_templates
from optarena.solvers.utils.hashes import digest, file_hash, files_in, source_hash, with_all_imports
from optarena.solvers.utils.validation import InputError, as_flag, as_integer, as_list, as_text, inside, read_toml

SIMULATOR_KEYS = (
    *CODE_KEYS,
    "stdin",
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
    "slurm",
)
DEFAULT_PARALLEL = 4
REFERENCE_PREFIX = "python:"
_FUNCTION_HOST = Path(__file__).with_name("function_host.py")


@dataclass(frozen=True)
class Simulator:
    """What each call runs. Paths in its steps count from `folder`."""

    folder: Path
    steps: tuple[Step, ...]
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
    step_files: StepFiles | None = None  # only with [[steps]]
    alias: str | None = None  # tells it from others that state the same revision; by default its folder's name
    revision: str = ""  # as it was when the problem file was read

    @property
    def name(self) -> str:
        commands = ", then ".join(" ".join(step.words) for step in self.steps)
        return f"{commands}:{self.function}" if self.function else commands

    @property
    def commands(self) -> list[Any]:
        """Its steps as they count in its revision."""
        return revised_part(self.steps, self.step_files is not None)

    def label(self, at: int) -> str:
        """Name a step, by its index, at the start of a sentence."""
        return f"Step {at + 1} ({self.steps[at].program})" if self.step_files else "The simulator"

    def hints(self) -> list[str]:
        """List likely mistakes in the problem file that are no reason to refuse it."""
        hints = [hint for step in self.steps for hint in step.shell_hints()]
        return list(dict.fromkeys([*hints, *(self.step_files.hints() if self.step_files else ())]))

    def needed_in(self, case: str | None) -> tuple[str, ...]:
        """List the outputs that the formulas use of a load case. Another problem's case is taken to need them all."""
        return self.needed[case if case in self.needed else None]

    def command_line(self, path: str | None = None, at: int = 0) -> list[str]:
        """Give a step's command. A call has a folder of its own, so files that stay in place get their full path."""
        written = self.steps[at].words
        words = [word if word in self._copied else str(self._file(word) or word) for word in written]
        if self.function:
            flags = ["--persistent"] if self.persistent else []
            return [sys.executable, "-P", str(_FUNCTION_HOST), words[0], self.function, *flags]
        if written[0] == "python":
            return [sys.executable, *words[1:]]
        if is_python_file(words[0]) and (sys.platform == "win32" or not os.access(words[0], os.X_OK)):
            return [sys.executable, *words]
        # Windows itself looks only for an .exe, and many programs are started by a .bat.
        return [shutil.which(words[0], path=path) or words[0], *words[1:]] if sys.platform == "win32" else words

    def files(self) -> list[Path]:
        """The files that the commands name, but for a Python interpreter; those of `sources`; and their imports."""
        named = []
        for step in self.steps:
            is_interpreter = Path(step.words[0]).stem.rstrip("0123456789.") == "python" and not self.function
            named += [file for word in step.words[is_interpreter:] if (file := self._file(word))]
        named += [file for source in self.sources for file in files_in(self.folder / source)]
        return with_all_imports(named)

    def present_revision(self) -> str:
        stated = [self.alias or self.folder.name, self.stated_revision]
        # A key that a file does not use is left out, so that adding keys changes no stored revision.
        parts = {"env": self.env, "templates": self.templates.revision(), "outputs": self.outputs.revision()}
        extras = {name: part for name, part in parts.items() if part}
        code = stated if self.stated_revision else source_hash(self.files())
        return digest([self.commands, self.function, code, *([extras] if extras else [])])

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

    def copied_files(self) -> dict[str, Path]:
        """The further files that a call's folder gets because a step names them, by their place there."""
        return {Path(word).as_posix(): self.folder / word for word in self._copied}

    @property
    def _copied(self) -> tuple[str, ...]:
        return self.step_files.copied if self.step_files else ()

    def _is_stated_anew(self) -> bool:
        """Tell whether the problem files that name this program now all state another revision."""
        files = self.folder.glob("*.toml") if self.stated_revision else ()
        statements = (_statement_in(file, file_hash(file)) for file in files if file.is_file())
        own = digest([self.commands, self.function])
        stated = {revision for program, revision in filter(None, statements) if program == own}
        return bool(stated) and self.stated_revision not in stated

    def _is_made_by_call(self, name: str) -> bool:
        """A deck or a result of this name beside the problem file is an old one, and must never be used."""
        return Path(name).as_posix() in (*self.templates.targets, *self.outputs.files)

    def _file(self, word: str) -> Path | None:
        """Find the file that a word of a command stands for, unless it is one of the call's own."""
        if self.step_files:
            is_named = word in (*self.step_files.in_place, *self._copied)
        else:
            is_named = is_file(self.folder / word)
        return self.folder / word if is_named and not self._is_made_by_call(word) else None


def is_reference(name: object) -> TypeGuard[str]:
    """Tell whether a document's word stands for an object in the caller's process, and not for a file or an id."""
    return isinstance(name, str) and name.startswith(REFERENCE_PREFIX) and "@" in name


def names_code(document: Mapping[str, Any]) -> bool:
    return any(key in document for key in CODE_KEYS)


def read_simulator(document: Mapping[str, Any], folder: Path, formulas: Formulas) -> Simulator:
    """Checks the keys and hashes the files. Nothing is run."""
    sbatch_options(document)  # a faulty one is refused wherever the simulator is to run
    steps, function = read_steps(document, folder)
    if (persistent := as_flag(document.get("persistent", False), "persistent")) and not function:
        raise InputError("keeps a Python function loaded, so it goes with function, not with command", "persistent")
    simulator = Simulator(
        folder=folder,
        steps=steps,
        function=function,
        sources=tuple(as_text(source, "sources") for source in as_list(document.get("sources", []), "sources")),
        stated_revision=as_text(str(document["revision"]), "revision") if "revision" in document else None,
        timeout=read_timeout(document),
        parallel=as_integer(document.get("parallel", DEFAULT_PARALLEL), "parallel", low=1, high=1024),
        templates=read_templates(document, folder, formulas),
        outputs=read_outputs(document),
        needed=formulas.needed_by_case,
        persistent=persistent,
        env=read_env(document),
        retries=as_integer(document.get("retries", 0), "retries", low=0, high=100),
        keep=read_keep(document),
    )
    decks = {each.target: folder / each.source.replace("\\", "/") for each in simulator.templates.files}
    if "steps" in document:
        present = {*decks, *simulator.outputs.files, *simulator.staged_files()}
        simulator = replace(simulator, step_files=sort_files(steps, folder, present, [*decks.values()]))
    present = {*decks, *simulator.staged_files(), *simulator.copied_files()}
    for at, step in enumerate(steps):
        with inside(*(place_of(at + 1) if simulator.step_files else ())):
            with inside("function" if function else "command"):
                require_script(step, steps[:at], folder, () if function else decks)
            require_stdin(step, steps[:at], folder, present)
    return replace(simulator, revision=simulator.present_revision())


@lru_cache(maxsize=256)
def _statement_in(file: Path, its_hash: str) -> tuple[str, str] | None:
    """Give a hash of the program that a file names, and its stated revision. None for any other kind of file."""
    with suppress(InputError):
        document = {key.strip().lower(): value for key, value in read_toml(file).items()}
        if names_code(document):
            steps, function = read_steps(document, file.parent)
            return digest([revised_part(steps, "steps" in document), function]), str(
                document.get("revision", "")
            ).strip()
    return None
