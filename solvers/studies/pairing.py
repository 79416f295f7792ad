"""One run's definition, its id, and its form as JSON."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from optarena.solvers.methods.declaration import Solver
from optarena.solvers.methods.options import build_options, identifying_options
from optarena.solvers.methods.registry import find_solver, get_solver
from optarena.solvers.problems.files import build_problem, identity
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of, with_simulator
from optarena.solvers.problems.simulator.program import is_reference
from optarena.solvers.referee.rules import Rules
from optarena.solvers.studies.python_objects import find_object, problem_reference
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.validation import InputError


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
        absolute = ["absolute"] * (target_f is not None and problem.document.get("error") == "absolute")
        solver = [self.solver.id, self.solver.revision, identifying_options(self.options)]
        # Rules at their defaults are left out, so that a rule added later changes no stored run's id.
        stated = {rule.name: value for rule in fields(rules) if (value := getattr(rules, rule.name)) != rule.default}
        function = [reference] if (reference := problem_reference(problem)) else []
        return digest([identity(problem), solver, stated, target_x, target_f, *absolute, *function])

    def definition(self) -> dict[str, Any]:
        problem: dict[str, Any] = {"document": self.problem.document}
        solver: dict[str, Any] = {
            "id": self.solver.id,
            "revision": self.solver.revision,
            "options": asdict(self.options),
        }
        if self.problem.folder:
            problem["folder"] = str(self.problem.folder)
        if (simulator := simulator_of(self.problem)) and simulator.alias:
            problem["alias"] = simulator.alias
        if simulator and simulator.templates.files:  # a what-if must know which parameters reached the simulator
            problem["template_names"] = sorted(simulator.templates.names)
        if self.solver.modules:
            solver["modules"] = list(self.solver.modules)
        if self.solver.file:
            solver["file"] = str(self.solver.file)
        if is_reference(self.solver.revision):
            solver["object"] = self.solver.revision
        definition: dict[str, Any] = {"problem": problem, "solver": solver, "rules": asdict(self.rules)}
        if "object" in solver or problem_reference(self.problem):
            definition["in_process"] = True
        return definition | {"revisions": revisions} if (revisions := self.revisions()) else definition

    def revisions(self) -> dict[str, str]:
        """The revision of each piece of the user's own code, by a name that outlasts edits."""
        found = {}
        if simulator := simulator_of(self.problem):
            found[f"simulator `{simulator.name}` in {simulator.folder}"] = simulator.revision
        if reference := problem_reference(self.problem):
            found[f"simulator `{self.problem.name}` in Python"] = reference
        if self.solver.file or isinstance(self.solver.revision, str):
            place = f" in {self.solver.file}" if self.solver.file else ""
            found[f"solver {self.solver.id}{place}"] = str(self.solver.revision)
        return found


def run_id(fingerprint: str, seed: int) -> str:
    return digest([fingerprint, seed])


def has_simulator(job: Mapping[str, Any]) -> bool:
    return "folder" in job["problem"]


def simulator_revision(job: Mapping[str, Any]) -> str | None:
    revisions = job.get("revisions", {})
    return next((revision for code, revision in revisions.items() if code.startswith("simulator")), None)


def rules_of(job: Mapping[str, Any]) -> Rules:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return Rules(**{name: frozen(value) for name, value in job["rules"].items()})


def solver_of(job: Mapping[str, Any]) -> Solver:
    written = job["solver"]
    if "object" in written:
        solver: Solver = find_object(written["object"])
        return solver
    return find_solver(f"{written['file']}:{written['id']}") if "file" in written else get_solver(written["id"])


@lru_cache(maxsize=256)
def _formula_problem(document: str) -> Problem:
    """Parsing takes as long as a short run."""
    return build_problem(json.loads(document))


def load_job(job: Mapping[str, Any]) -> Pairing:
    """The pairing of a queued job. Code that has changed since it was queued is refused."""
    solver, document, folder = solver_of(job), job["problem"]["document"], job["problem"].get("folder")
    if is_reference(document.get("function")):
        problem = find_object(document["function"])
    else:
        problem = build_problem(document, folder=Path(folder)) if folder else _formula_problem(json.dumps(document))
    if simulator := simulator_of(problem):
        problem = with_simulator(problem, simulator.with_alias(job["problem"].get("alias") or simulator.folder.name))
    options = build_options(solver.options_type, job["solver"]["options"])
    pairing = Pairing(problem, solver, options, rules_of(job))
    if run_id(pairing.fingerprint(), job["seed"]) != job["run"]:
        raise InputError("The solver or the simulator has changed since this run was queued. Run the study again.")
    return pairing
