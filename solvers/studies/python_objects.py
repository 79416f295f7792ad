"""Problems and solvers that exist only as objects in the caller's process.

A study names each by a reference, which means something only while this process holds the object. Its runs are computed
in this process, so that no code is ever pickled or stored.
"""

import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import all_solvers
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.model import NoFunction
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.program import REFERENCE_PREFIX, is_reference
from optarena.solvers.utils.fingerprints import fingerprint
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.warning import warn_once

_held: list[dict[str, Any]] = []


def find_object(reference: str) -> Any:
    for objects in reversed(_held):
        if reference in objects:
            return objects[reference]
    name = reference.removeprefix(REFERENCE_PREFIX).rpartition("@")[0]
    raise InputError(f"{name} was a Python object in a script or notebook, and can be run again only from there")


def problem_reference(problem: Problem) -> str | None:
    """None for any problem that another process can build from its document."""
    return reference if is_reference(reference := problem.document.get("function")) else None


def with_references(study: Mapping[str, Any], told: bool = False) -> tuple[dict[str, Any], dict[str, Any]]:
    """The study as a document, and its objects by their references. Problems that are `told` need no function."""
    objects: dict[str, Any] = {}

    def entry(item: Any) -> Any:
        keys = dict(item) if isinstance(item, Mapping) else {"id": item}
        if not isinstance(member := keys.pop("id", None), Problem | Solver):
            return item
        if isinstance(member, Solver):
            return keys | {"id": _named_solver(member, objects, told)}
        return keys | _named_problem(member, objects, told)

    document = dict(study)
    for key, listed in study.items():
        if str(key).lower() in ("problems", "solvers") and isinstance(listed, Problem | Solver | list | tuple):
            document[key] = list(map(entry, listed if isinstance(listed, list | tuple) else [listed]))
    return _plain(document), objects


@contextmanager
def holding(objects: dict[str, Any]) -> Iterator[None]:
    _held.append(objects)
    try:
        yield
    finally:
        del _held[next(at for at, held in enumerate(_held) if held is objects)]


def _plain(value: Any) -> Any:
    """Without NumPy's types and paths, as a study's document is stored as JSON."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PurePath) else value


def _named_solver(solver: Solver, objects: dict[str, Any], told: bool) -> str:
    if (registered := all_solvers().get(solver.id.lower())) is solver:
        return solver.id
    if registered:
        raise InputError(f"'{solver.id}' is the id of another solver; choose another", "solvers")
    build_options(solver.options_type, {})
    reference = _reference(solver, solver.id, [solver.search, solver.options_type, solver.continues], warn=not told)
    objects[reference] = replace(solver, revision=reference, file=None)
    return reference


def _named_problem(problem: Problem, objects: dict[str, Any], told: bool) -> dict[str, Any]:
    if _is_as_written(problem):
        if not problem.folder:
            return {"definition": dict(problem.document)}
        reference = f"{REFERENCE_PREFIX}{problem.name}@{digest([problem.document, str(problem.folder)])}"
        objects[reference] = problem
        return {"id": reference}
    document = _plain(_described(problem))
    if told or isinstance(problem.model, NoFunction):
        return {"definition": document | {"manual": True}}
    reference = _reference(problem, problem.name, [problem.function, problem.requirements, document])
    objects[reference] = replace(problem, document=document | {"function": reference})
    return {"id": reference}


def _reference(member: Problem | Solver, name: str, code: object, warn: bool = True) -> str:
    """Name the object by a hash of its code and its revision. Where both may miss a change, the name is always new."""
    revision = member.revision
    code_hash, blind_spot = fingerprint(code)
    if blind_spot and revision is None:
        revision = uuid.uuid4().hex
        if warn:
            warn_once(
                member,
                f"Stored runs of '{name}' will not be reused: it uses {blind_spot}, so a change could go unnoticed. To "
                "reuse them, give revision=1 to its Problem or @solver, and raise that whenever its results change.",
            )
    return f"{REFERENCE_PREFIX}{name}@{digest([code_hash, str(revision)])}"


def _is_as_written(problem: Problem) -> bool:
    """Whether it came from a file or the catalogue, and has not been changed since."""
    if not problem.document or callable(problem.function):
        return False
    written = build_problem(problem.document, folder=problem.folder)
    return written.box.variables == problem.box.variables and all(
        getattr(written, name) == getattr(problem, name) for name in ("name", "maximize", "best_known", "noisy")
    )


def _described(problem: Problem) -> dict[str, Any]:
    """A document for the dashboard, in which the objective and the constraints are outputs."""
    names: list[str] = []
    for name in problem.variables:
        name = re.sub(r"^(?=\d|$)|\W", "_", str(name))
        names.append(name + "_" * sum(other.rstrip("_") == name for other in names))
    f, *g = problem.value_names()
    document: dict[str, Any] = {
        "name": problem.name,
        "maximize" if problem.maximize else "minimize": f,
        "constraints": [f"{name} <= 0" for name in g],
        "variables": {name: variable.written() for name, variable in zip(names, problem.box.variables, strict=True)},
    }
    known = {"best_known": problem.best_known, "best_x": problem.best_x, "noisy": problem.noisy or None}
    return document | {key: value for key, value in known.items() if value is not None}
