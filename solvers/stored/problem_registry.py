"""Every problem that can be looked at in a workspace: the catalogue, the team's own, and those that studies used."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from optarena.solvers.problems.catalogue import get_problem, problem_ids
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.queries.problems import UsedProblem, used_problems


@dataclass(frozen=True)
class RegisteredProblem:
    label: str
    origin: str  # where it comes from, in words
    load: Callable[[], Problem]


def problem_registry(workspace: Workspace) -> tuple[dict[str, RegisteredProblem], list[InputError]]:
    """The problems, and what is wrong with each file that cannot be read.

    A key is a catalogue id, `saved:NAME`, `file:NAME.toml`, or `used:KEY` for any other problem of a study.
    """
    own, errors = own_problems(workspace)
    problems = {offer.key: offer.problem for offer in own} | {name: get_problem(name) for name in problem_ids()}
    origins = {"saved": "saved here", "file": "file in the workspace"}
    found = {
        offer.key: RegisteredProblem(
            offer.label, origins[offer.key.partition(":")[0]], partial(problems.__getitem__, offer.key)
        )
        for offer in own
    }
    found |= {name: RegisteredProblem(name, "catalogue", partial(get_problem, name)) for name in problem_ids()}
    known = {json.dumps(problem.document) for problem in problems.values()}
    with workspace.connect() as connection:
        for used in used_problems(connection):
            if used.text not in known:
                known.add(used.text)
                found[f"used:{used.key}"] = RegisteredProblem(
                    used.label, f"as in the study {used.study}", partial(_load, used)
                )
    return found, errors


def key_of(workspace: Workspace, problem: Problem, problem_key: str) -> str:
    """Where the registry has the problem of a stored run."""
    text = json.dumps(problem.document)
    held = (
        key
        for key, item in problem_registry(workspace)[0].items()
        if not key.startswith("used:") and _text(item) == text
    )
    return next(held, f"used:{problem_key}")


def _text(item: RegisteredProblem) -> str:
    return json.dumps(item.load().document)


def _load(used: UsedProblem) -> Problem:
    return displayed_problem(used.document)
