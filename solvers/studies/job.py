"""One run's definition, its id, and its form as JSON."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from optarena.solvers.declaration import Solver
from optarena.solvers.inputs import InputError
from optarena.solvers.options import build_options
from optarena.solvers.problems.files import build_problem, identity
from optarena.solvers.problems.problem import Problem
from optarena.solvers.registry import get_solver
from optarena.solvers.rules import Rules


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Pairing:
    """A run but for its seed."""

    problem: Problem
    solver: Solver
    options: Any
    rules: Rules

    def fingerprint(self) -> str:
        """A hash of all that decides the history, and of nothing else: no labels, descriptions or paths."""
        problem, rules = self.problem, self.rules
        target_x = problem.best_x if rules.needs_best_x else None
        target_f = problem.best_known if rules.stop_f_error is not None else None
        solver = [self.solver.id, self.solver.revision, asdict(self.options)]
        return digest([identity(problem), solver, asdict(rules), target_x, target_f])

    def definition(self) -> dict[str, Any]:
        return {
            "problem": {"document": self.problem.document},
            "solver": {"id": self.solver.id, "revision": self.solver.revision, "options": asdict(self.options)},
            "rules": asdict(self.rules),
        }


def run_id(fingerprint: str, seed: int) -> str:
    return digest([fingerprint, seed])


def load_job(job: Mapping[str, Any]) -> Pairing:
    """The pairing of a queued job. Code that has changed since it was queued is refused."""
    solver = get_solver(job["solver"]["id"])
    rules = Rules(**job["rules"] | {"design_points": tuple(map(tuple, job["rules"]["design_points"]))})
    options = build_options(solver.options_type, job["solver"]["options"])
    pairing = Pairing(build_problem(job["problem"]["document"]), solver, options, rules)
    if run_id(pairing.fingerprint(), job["seed"]) != job["run"]:
        raise InputError("The solver or the simulator has changed since this run was queued. Run the study again.")
    return pairing
