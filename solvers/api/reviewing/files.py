"""The user's files that a study needs, and their places in its package.

They keep their places relative to each other, so that most problem files are copied as they are.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from optarena.solvers.api.reviewing.sources import (
    absolute_paths,
    is_installed_program,
    is_private,
    is_secret_variable,
    named_files,
    normal,
)
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.problems.simulator.steps import Step, step_tables
from optarena.solvers.utils.hashes import with_local_imports


class Files:
    """Collects files, and then places them. `project` is the folder of the study file."""

    def __init__(self, project: Path) -> None:
        self.project = project
        self.code: dict[Path, None] = {}  # those that are run
        self.guessed: dict[Path, None] = {}  # those that only code names, so that no revision covers them
        self.folders: dict[Path, None] = {}
        self.programs: dict[str, None] = {}  # that have to be installed
        self.caveats: dict[str, None] = {}
        self._files: dict[Path, None] = {}
        self._roots: dict[Path, None] = {}

    @property
    def copies(self) -> dict[str, Path]:
        """Each file by its place in the package."""
        return dict(sorted((self.place(file), file) for file in self._files))

    def place(self, path: Path) -> str:
        """Give a path in the package. Folders that lie apart become files, files-2 and so on, and lose their names."""
        tops = [root for root in self._roots if self._roots.keys().isdisjoint(root.parents)]
        number, top = next((number, top) for number, top in enumerate(tops, 1) if path.is_relative_to(top))
        return Path("files" if number == 1 else f"files-{number}", path.relative_to(top)).as_posix()

    def add_solver(self, file: Path, sources: Iterable[str]) -> None:
        for source in sources:
            self._add_source(normal(file.parent / source), _start_of(source, file.parent))
        self._add_script(file, self._start(file))

    def add_simulator(self, file: Path, simulator: Simulator) -> None:
        """Add a problem file, and all that its simulator needs."""
        folder = simulator.folder
        self._add(file, self._start(file))
        for step in simulator.steps:
            own = self._own_words(simulator, step)
            for word in own:
                if word.lower().endswith(".py") or self._may_leave(normal(folder / word), folder):
                    self._add_script(normal(folder / word), _start_of(word, folder))
            if (program := _words(step)[0]) not in own and not _is_python(program):
                self.programs[program] = None
        for template in simulator.templates.files:
            self._add(normal(folder / template.source.replace("\\", "/")), _start_of(template.source, folder))
        for source in simulator.sources:
            self._add_source(normal(folder / source), _start_of(source, folder))
        for name, value in simulator.env.items():
            if is_secret_variable(name):
                self._say(
                    f"The variable {name} of {file.name} may be a secret, and is left out. Set it before running."
                )
            elif any(Path(part).is_absolute() for part in value.split(os.pathsep)):
                self._say(f"The variable {name} of {file.name} names a path of the author's machine.")

    def add_table(self, file: Path, table: str) -> None:
        """Add a problem file, and the table that it names."""
        self._add(file, self._start(file))
        self._add(normal(file.parent / table), _start_of(table, file.parent))

    def with_table_placed(self, document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        """Give the document of a table problem in `folder` as it must read in the package."""
        return {**document, "table": self._written(document["table"].strip(), folder)}

    def changed_keys(self, simulator: Simulator, document: Mapping[str, Any]) -> dict[str, Any]:
        """Give the keys of a problem file that must read differently in the package."""
        folder = simulator.folder
        commands = [self._command(simulator, step) for step in simulator.steps]
        kept = [source for source in simulator.sources if normal(folder / source) in self._files | self.folders]
        templates = [template.source for template in simulator.templates.files]
        changes: dict[str, Any] = {}
        if commands != [list(step.words) for step in simulator.steps]:
            changes |= _program_keys(simulator, document, commands)
        if (sources := [self._written(source, folder) for source in kept]) != list(simulator.sources):
            changes["sources"] = sources
        if (written := [self._written_template(source, folder) for source in templates]) != templates:
            changes["templates"] = written
        if any(map(is_secret_variable, simulator.env)):
            changes["env"] = {name: value for name, value in document["env"].items() if not is_secret_variable(name)}
        return changes

    def _command(self, simulator: Simulator, step: Step) -> list[str]:
        """Give a step's command as it must read in the package."""
        folder = simulator.folder
        own = [word for word in self._own_words(simulator, step) if normal(folder / word) in self._files]
        return [self._written(word, folder) if word in own else word for word in _words(step)]

    def _own_words(self, simulator: Simulator, step: Step) -> list[str]:
        """List the words of a step that name the user's files."""
        named, words = set(simulator.files()), _words(step)
        program = normal(simulator.folder / words[0])
        homes = (self.project, simulator.folder)
        if simulator.folder / words[0] in named and all(is_installed_program(program, home) for home in homes):
            words = words[1:]
        return [word for word in words if simulator.folder / word in named]

    def _written(self, path: str, folder: Path) -> str:
        """Write a path of a problem file in `folder` so that it leads to the same file in the package."""
        target, start = self.place(normal(folder / path)), self.place(folder)
        if normal(Path(start, path)) == Path(target):
            return path
        relative = Path(os.path.relpath(target, start)).as_posix()
        return relative if "/" in relative or relative.startswith(".") else f"./{relative}"

    def _written_template(self, source: str, folder: Path) -> str:
        """A template that is named through `..` or by its absolute path goes by its own name, and has to stay so."""
        path = source.replace("\\", "/")
        if (written := self._written(path, folder)) == path:
            return source
        return (
            written if ".." in Path(written).parts else f"../{Path(self.place(folder)).name}/{Path(written).as_posix()}"
        )

    def _add_source(self, path: Path, start: Path | None) -> None:
        if not path.is_dir():
            self._add_data(path, start, path.parent)
            return
        self.folders[path] = self._roots[_common(path, start or path.parent)] = None
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [n for n in subfolders if n != "__pycache__" and self._may_leave(Path(folder, n), path)]
            for name in names:
                self._add_data(Path(folder, name), path, path)

    def _add_data(self, file: Path, start: Path | None, folder: Path) -> None:
        if file.is_file() and self._may_leave(file, folder):
            if file.suffix.lower() == ".py":
                self._add_script(file, start)
            else:
                self._add(file, start)

    def _add_script(self, script: Path, start: Path | None) -> None:
        """Add a file that is run or given to a program, the modules that it imports, and the files that they name."""
        self._add(script, start)
        modules = map(normal, with_local_imports(script)[1:])
        found = [script, *(module for module in modules if self._may_leave(module, script.parent))]
        for file in found:
            self._add(file, script.parent)
            self.code[file] = None
            self.guessed.pop(file, None)
            for path in absolute_paths(file):
                self._say(f"{file.name} names {path}, which is not in the package.")
        pending = list(found)
        while pending:
            for file in self._unseen(named_files(pending.pop()), script.parent):
                self._add(file, script.parent)
                self.guessed[file] = None
                if file.suffix.lower() == ".py":
                    self.code[file] = None
                pending.append(file)

    def _unseen(self, files: Iterable[Path], folder: Path) -> list[Path]:
        return [file for file in dict.fromkeys(files) if file not in self._files and self._may_leave(file, folder)]

    def _may_leave(self, path: Path, folder: Path) -> bool:
        if is_left_out := is_private(path, folder):
            self._say(f"{path.name} is left out, as it looks like a secret, a Python environment or a workspace.")
        return not is_left_out

    def _add(self, file: Path, start: Path | None) -> None:
        """`start` is the folder from which a relative path leads to the file."""
        self._files[file] = self._roots[_common(file.parent, start or file.parent)] = None

    def _start(self, file: Path) -> Path | None:
        return self.project if file.is_relative_to(self.project) else None

    def _say(self, caveat: str) -> None:
        self.caveats[caveat] = None


def _words(step: Step) -> list[str]:
    """Give the command, with the package's own Python in place of one that is named by its path."""
    program, *rest = step.words
    return ["python" if _is_python(program) and Path(program).name != program else program, *rest]


def _program_keys(simulator: Simulator, document: Mapping[str, Any], commands: list[list[str]]) -> dict[str, Any]:
    if simulator.function:
        return {"function": f"{commands[0][0]}:{simulator.function}"}
    if tables := step_tables(document):
        return {"steps": [table | {"command": command} for table, command in zip(tables, commands, strict=True)]}
    return {"command": commands[0]}


def _start_of(path: str, folder: Path) -> Path | None:
    return None if Path(path).is_absolute() else folder


def _common(*paths: Path) -> Path:
    return Path(os.path.commonpath(paths))


def _is_python(program: str) -> bool:
    return Path(program).suffix.lower() != ".py" and Path(program).stem.rstrip("0123456789.") == "python"
