"""The steps of the migration from format 1 that have to read problems, and so wait until one is run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from duckdb import DuckDBPyConnection

from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.queries.problems import provisional_problems, set_identities
from optarena.store.queries.runs import code_used


def identify_old_problems(connection: DuckDBPyConnection) -> None:
    """Give the problems of format 1 their identity."""
    identities = {}
    for key, document, revisions in provisional_problems(connection):
        identities[key] = key
        with suppress(InputError):
            identities[key] = problem_identity(json.loads(document), *revisions) if len(revisions) == 1 else key
    set_identities(connection, identities)


def has_old_results(simulator: Simulator, workspace: Workspace) -> bool:
    """Tell whether format 1 has results of this simulator, which it knew only by its folder's name.

    They are not its own where another folder of that name has added to them, or is more likely the one that did.
    """
    revision = simulator.with_alias(simulator.folder.name).revision
    with workspace.connect() as connection:
        problems = [used["problem"] for used in code_used(connection)]
    folders = {Path(problem["folder"]) for problem in problems if problem.get("revision") == revision}
    return bool(folders) and all(_present_place(folder, simulator.folder) == simulator.folder for folder in folders)


def unrounded(inputs: Mapping[str, float | str], box: SearchSpace) -> dict[str, float | str]:
    """Write steps as format 1 sent them, as in 0.30000000000000004. It kept only their hash, which cannot be redone."""
    stepped = (variable for variable in box.variables if variable.step and not variable.choices)
    levels = ((v, round((float(inputs[v.name]) - v.lower) / v.step)) for v in stepped)
    return {**inputs} | {v.name: min(v.lower + level * v.step, v.upper) for v, level in levels}


def _present_place(old: Path, candidate: Path) -> Path:
    """Find a folder that may have moved with its project. Of wing/sim and tail/sim, the longer match is meant."""
    above = list(enumerate(candidate.parents, 1))[: len(old.parts) - 1]
    places = [old, *(parent.joinpath(*old.parts[-depth:]) for depth, parent in reversed(above))]
    return next((place for place in places if place.exists()), candidate)
