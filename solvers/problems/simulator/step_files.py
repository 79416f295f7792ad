"""The files that steps name: which are missing, and what becomes of those that lie beside the problem file.

Steps pass files to each other in the call's folder. One that was left beside the problem file by a trial must not be
read in place of a new one, nor be written to.
"""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from optarena.solvers.problems.simulator.steps import Step, is_within_folder
from optarena.solvers.utils.validation import InputError

_SCRIPTS = (".py", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl")
_OUTPUT_OPTION = re.compile(r"--?(o|out|output)", re.IGNORECASE)
_SEARCHED_BYTES = 1_000_000


@dataclass(frozen=True)
class StepFiles:
    """The words that name a file beside the problem file, by what becomes of it."""

    in_place: tuple[str, ...] = ()  # programs, scripts and files from elsewhere, which get their full path
    copied: tuple[str, ...] = ()  # into each call's folder, as if they were sources
    passed_over: tuple[str, ...] = ()  # since a step may make them

    def hints(self) -> Iterator[str]:
        for word in self.passed_over:
            yield (
                f"The {word} beside the problem file is not used, since a step may make a file of that name. "
                "If it is an input, list it under sources; if not, delete it."
            )


def sort_files(steps: Sequence[Step], folder: Path, present: Collection[str], decks: Sequence[Path]) -> StepFiles:
    """Decide on each word. `present` are the files that a call's folder is known to get, and `decks` the templates."""
    written = {Path(word) for step in steps for key, word in pairwise(step.words) if _OUTPUT_OPTION.fullmatch(key)}
    in_place: list[str] = []
    copied: list[str] = []
    passed_over: list[str] = []
    for at, step in enumerate(steps):
        earlier, later = steps[:at], steps[at + 1 :]
        code = (step.words[0], next(filter(_is_script, step.words), None))
        for word in step.words:
            if word in (*in_place, *copied, *passed_over) or not is_file(folder / word):
                continue
            if not is_within_folder(word):
                in_place += [] if Path(word) in written else [word]
            elif Path(word).as_posix() in present:
                in_place += [word] if word in code else []
            elif word in code:
                (passed_over if Path(word) in written or _is_named_by(word, earlier, folder) else in_place).append(word)
            elif Path(word) in written or _may_be_made(word, earlier, later, folder, decks):
                passed_over.append(word)
            else:
                copied.append(word)
    return StepFiles(tuple(in_place), tuple(copied), tuple(passed_over))


def require_script(step: Step, earlier: Sequence[Step], folder: Path, decks: Collection[str]) -> None:
    """Refuse a Python script that does not exist, unless it is one of the `decks` or an earlier step may write it."""
    script = step.script
    if script and not (is_file(folder / script) or script in decks or _is_named_by(script, earlier, folder)):
        raise InputError(f"there is no file {folder / script}; paths count from the problem file")


def require_stdin(step: Step, earlier: Sequence[Step], folder: Path, present: Collection[str]) -> None:
    """Refuse a standard input that a call's folder does not start with, unless an earlier step may write it."""
    name = step.stdin
    if name and name not in present and (not earlier or name.removesuffix(".tmpl") in present):
        raise InputError(f"the call's folder will have no {name}. {stdin_remedy(name, folder, present)}", "stdin")


def stdin_remedy(name: str, folder: Path, present: Collection[str]) -> str:
    """Say how a missing standard input gets into the call's folder, which has the `present` files."""
    if (filled := name.removesuffix(".tmpl")) in present:
        return f'A filled template loses its .tmpl, so write stdin = "{filled}"'
    if is_file(folder / f"{name}.tmpl"):
        return f"List {name}.tmpl under templates"
    if is_file(folder / name):
        return f"To use the one beside the problem file, list {name} under sources"
    known = ", ".join(sorted(present)[:20]) or "none"
    return f"It must be a filled template, a source, or written by an earlier step; the folder's files are: {known}"


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (a word of a command may be too long for a path)


def _is_named_by(word: str, steps: Sequence[Step], folder: Path, decks: Sequence[Path] = ()) -> bool:
    """Tell whether a file's name occurs in these steps, in the files that they name, or in these templates."""
    words = [each for step in steps for each in (*step.words, step.stdin) if each]
    files = [folder / each for each in words if each != word and is_file(folder / each)]
    name = re.compile(rb"(?<![\w.-])" + re.escape(os.fsencode(Path(word).name)) + rb"(?![\w-]|\.\w)")
    return any(map(name.search, [*map(os.fsencode, words), *map(_head, [*files, *decks])]))


def _may_be_made(
    word: str, earlier: Sequence[Step], later: Sequence[Step], folder: Path, decks: Sequence[Path]
) -> bool:
    # Many programs name their result after their input, as part.msh after part.geo.
    stems = {Path(each).stem for step in earlier for each in step.words[1:] if not _is_script(each)}
    return Path(word).stem in stems or _is_named_by(word, [*earlier, *later], folder, decks)


def _is_script(word: str) -> bool:
    return Path(word).suffix.lower() in _SCRIPTS


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as content:
            return content.read(_SEARCHED_BYTES)
    except OSError:  # hashing it will say so
        return b""
