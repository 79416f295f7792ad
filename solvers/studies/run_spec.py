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
class RunSpec:
    """A problem, a solver, its options and the rules. With a seed, they make a run."""

    problem: Problem
    solver: Solver
    options: Any
    rules: Rules

    def fingerprint(self) -> str:
        """A hash of all that decides the history, and of nothing else: no labels, descriptions or paths."""
        problem, rules = self.problem, self.rules
        target_x = problem.best_x if rules.needs_best_x else None
        target_f = problem.best_known if rules.stop_f_error is not None else None
        absolute = ["absolute"] if target_f is not None and problem.description.absolute_error else []
        solver = [self.solver.id, self.solver.revision, identifying_options(self.options)]
        # Rules at their defaults are left out, so that a rule added later changes no stored run's id.
        stated = {rule.name: value for rule in fields(rules) if (value := getattr(rules, rule.name)) != rule.default}
        function = [reference] if (reference := problem_reference(problem)) else []
        return digest([identity(problem), solver, stated, target_x, target_f, *absolute, *function])

    def definition(self) -> dict[str, Any]:
        """Write it as a job and `stored.runs` hold it, less the run's id and seed."""
        simulator = simulator_of(self.problem)
        problem: dict[str, Any] = {"document": self.problem.document}
        solver: dict[str, Any] = {
            "id": self.solver.id,
            "revision": self.solver.revision,
            "options": asdict(self.options),
        }
        if self.problem.folder:
            problem["folder"] = str(self.problem.folder)
        if revision := problem_revision(self.problem):
            problem |= {"revision": revision, "program": simulator.name if simulator else self.problem.name}
        if simulator and simulator.alias:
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
        return definition


def problem_revision(problem: Problem) -> str | None:
    """Give the revision of the problem's simulator, or of the Python function that stands for one."""
    return simulator.revision if (simulator := simulator_of(problem)) else problem_reference(problem)


def run_id(fingerprint: str, seed: int) -> str:
    return digest([fingerprint, seed])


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


def load_job(job: Mapping[str, Any]) -> RunSpec:
    """Build the spec of a queued job. Code that has changed since it was queued is refused."""
    solver, document, folder = solver_of(job), job["problem"]["document"], job["problem"].get("folder")
    if is_reference(document.get("function")):
        problem = find_object(document["function"])
    else:
        problem = build_problem(document, folder=Path(folder)) if folder else _formula_problem(json.dumps(document))
    if simulator := simulator_of(problem):
        problem = with_simulator(problem, simulator.with_alias(job["problem"].get("alias") or simulator.folder.name))
    options = build_options(solver.options_type, job["solver"]["options"])
    spec = RunSpec(problem, solver, options, rules_of(job))
    if run_id(spec.fingerprint(), job["seed"]) != job["run"]:
        raise InputError(
            "The solver, the simulator or the table has changed since this run was queued. Run the study again."
        )
    return spec
