"""The study that a table problem is first raced in."""

from typing import Any

from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import get_solver
from optarena.solvers.problems.problem import Problem

_SOLVERS = ("auto", "egocons", "random")
_SEEDS, _BUDGET = 10, 50


def race_document(entry: Any, problem: Problem) -> dict[str, Any]:
    """Propose a study. Its budget is at most half of the designs, as every solver wins that tries them all."""
    sizes = {}
    for solver in map(get_solver, _SOLVERS):
        options = build_options(solver.options_type, {})
        sizes[solver.id] = solver.design_size(options, problem.dimension) if solver.design_size else 0
    budget = min(_BUDGET, len(problem.box.designs) // 2) if problem.box.designs else _BUDGET
    budget = max(budget, sizes["auto"] + 1)
    solvers = [solver for solver, size in sizes.items() if size < budget]
    return {"seeds": _SEEDS, "budget": budget, "problems": [entry], "solvers": solvers}
