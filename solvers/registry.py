"""The one registry of solvers."""

import importlib
import pkgutil
from functools import cache

from optarena.solvers import methods
from optarena.solvers.declaration import Family, Solver
from optarena.solvers.inputs import unknown


@cache
def all_solvers() -> dict[str, Solver]:
    """Every solver by its id, ordered by family."""
    modules = pkgutil.walk_packages(methods.__path__, f"{methods.__name__}.")
    members = [member for module in modules for member in vars(importlib.import_module(module.name)).values()]
    found = [member for member in members if isinstance(member, Solver)]
    return {entry.id: entry for entry in sorted(found, key=lambda entry: (list(Family).index(entry.family), entry.id))}


def get_solver(solver_id: str) -> Solver:
    if found := all_solvers().get(solver_id.strip().lower()):
        return found
    raise unknown("solver", solver_id, all_solvers())
