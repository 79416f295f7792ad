"""Every problem that can be looked at in a workspace: the catalogue, the team's own, and those that studies used."""

import json
from dataclasses import dataclass

from optarena.solvers.problems.catalogue import get_problem, problem_ids
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.queries.problems import used_problems

_ORIGINS = {"saved": "saved here", "file": "file in the workspace"}


@dataclass(frozen=True)
class RegisteredProblem:
    label: str
    origin: str  # where it comes from, in words
    text: str  # its document as JSON
    problem: Problem | None = None  # None where only a study has it; then it is read when it is looked at

    def load(self) -> Problem:
        return self.problem or displayed_problem(json.loads(self.text))


def problem_registry(workspace: Workspace) -> tuple[dict[str, RegisteredProblem], list[InputError]]:
    """The problems, and what is wrong with each file that cannot be read.

    A key is a catalogue id, `saved:NAME`, `file:NAME.toml`, or `used:KEY` for any other problem of a study.
    """
    own, errors = own_problems(workspace)
    found = {offer.key: _registered(offer.label, _ORIGINS[offer.key.partition(":")[0]], offer.problem) for offer in own}
    found |= {name: _registered(name, "catalogue", get_problem(name)) for name in problem_ids()}
    known = {item.text for item in found.values()}
    with workspace.connect() as connection:
        for used in used_problems(connection):
            if used.text not in known:
                known.add(used.text)
                found[f"used:{used.key}"] = RegisteredProblem(used.label, f"as in the study {used.study}", used.text)
    return found, errors


def key_of(workspace: Workspace, problem: Problem, problem_key: str) -> str:
    """Where the registry has the problem of a stored run."""
    text, registry = json.dumps(problem.document), problem_registry(workspace)[0]
    return next((key for key, item in registry.items() if item.problem and item.text == text), f"used:{problem_key}")


def _registered(label: str, origin: str, problem: Problem) -> RegisteredProblem:
    return RegisteredProblem(label, origin, json.dumps(problem.document), problem)
