"""Writing a package, as a folder or as a zip of that folder."""

import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from optarena.solvers.api.reviewing.package import Package
from optarena.solvers.api.reviewing.readme import readme
from optarena.solvers.api.reviewing.wheel import write_wheel
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.simulator.model import simulated, simulator_of
from optarena.solvers.problems.writing import problem_text
from optarena.solvers.studies.study import as_toml
from optarena.store import StoreError
from optarena.store.codes import ProblemKind
from optarena.store.exchange.bundle.manifest import Manifest
from optarena.store.exchange.bundle.writer import write_bundle


def write_package(package: Package, folder: str | Path) -> None:
    """Write it into a new or empty folder, which gets nothing before the package is whole."""
    target = Path(folder).expanduser().resolve()
    draft = target.parent / f".{uuid.uuid4().hex}.draft"
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise StoreError(f"{folder} is there already, and is no empty folder; name a new one")
        draft.mkdir(parents=True)
        _fill(package, draft)
        if target.exists():  # it may be somebody's current folder
            for entry in list(draft.iterdir()):
                entry.rename(target / entry.name)
        else:
            draft.rename(target)
    except OSError as error:
        raise StoreError(f"{folder} cannot be written ({error}); check the path") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def zipped_package(package: Package, name: str) -> bytes:
    """Give a zip with the package in a folder of this name."""
    with tempfile.TemporaryDirectory() as scratch:
        write_package(package, Path(scratch, name))
        return Path(shutil.make_archive(f"{scratch}/{name}", "zip", scratch, name)).read_bytes()


def _fill(package: Package, folder: Path) -> None:
    files = package.files
    for place, file in files.copies.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder / place)
    for source in files.folders:
        (folder / files.place(source)).mkdir(parents=True, exist_ok=True)
    texts = {"requirements.txt": package.requirements, "README.md": readme(package)}
    for file, problem in package.problems.items():
        if problem.kind is ProblemKind.TABLE:
            if (placed := files.with_table_placed(problem.document, file.parent)) != problem.document:
                texts[files.place(file)] = problem_text(placed)
        elif changes := files.changed_keys(simulated(problem).program, problem.document):
            texts[files.place(file)] = problem_text({**problem.document, **changes})
    problems = list(_with_problem_files(package.document["problems"], texts))
    texts["study.toml"] = as_toml(package.document | {"problems": problems})
    for place, text in texts.items():
        (folder / place).parent.mkdir(exist_ok=True)
        (folder / place).unlink(missing_ok=True)  # a copy may be read-only
        (folder / place).write_text(text, "utf-8")
    with (folder / "results.zip").open("wb") as bundle:
        write_bundle(package.workspace, package.study.name, bundle, partial(_move_into, folder, package))
    write_wheel(folder)


def _with_problem_files(entries: list[Any], texts: dict[str, str]) -> Iterator[Any]:
    """Give each problem that is written out in the study a file of its own, among the `texts`."""
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, Mapping) and "definition" in entry:
            name = re.sub(r"[^a-z0-9_]+", "-", entry["label"].lower())[:60].strip("-")
            place = f"problems/{name}.toml"
            if not name or place in texts:
                place = f"problems/{name or 'problem'}.{number}.toml"
            texts[place] = problem_text(entry["definition"])
            entry = {key: value for key, value in entry.items() if key != "definition"} | {"id": place}
        yield entry


def _move_into(folder: Path, package: Package, manifest: Manifest) -> None:
    """Make the bundle name the package's simulators in place of the author's, which they are copies of.

    A new path in a command makes a new revision, and the bundle must hold no more paths or secrets than the files.
    """
    manifest["study"]["document"] = package.document
    runs = {run["run"]: run for run in manifest["runs"]}
    problems = {problem["problem_key"]: problem for problem in manifest["problems"]}
    moved = {}
    for label, problem in {cell.problem: cell.spec.problem for cell in package.study.cells}.items():
        if simulator := simulator_of(problem):
            document = {**problem.document, **package.files.changed_keys(simulator, problem.document)}
            copy = simulated(build_problem(document, folder=folder / package.files.place(simulator.folder))).program
            moved[label] = {"document": document, "program": copy.name, "revision": copy.revision}
            moved[label] |= {"alias": copy.folder.name} if copy.stated_revision else {}
        elif problem.folder:
            moved[label] = {"document": package.files.with_table_placed(problem.document, problem.folder)}
    for member in manifest["members"]:
        if packed := moved.get(member["problem"]):
            runs[member["run"]]["definition"]["problem"] = packed
            problems[member["problem_key"]]["document"] = packed["document"]
