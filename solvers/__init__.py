"""Problems, solvers and studies. The names listed here are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optarena.solvers.api.contract import check_solver as check_solver
    from optarena.solvers.api.minimize import minimize as minimize
    from optarena.solvers.api.optimizer import Optimizer as Optimizer
    from optarena.solvers.api.result import Result as Result
    from optarena.solvers.api.run_study import run_study as run_study
    from optarena.solvers.api.what_if import what_if as what_if
    from optarena.solvers.methods.declaration import solver as solver
    from optarena.solvers.methods.options import option as option
    from optarena.solvers.problems.catalogue import get_problem as get_problem
    from optarena.solvers.problems.converting import from_pymoo as from_pymoo
    from optarena.solvers.problems.converting import from_scipy as from_scipy
    from optarena.solvers.problems.problem import Problem as Problem
    from optarena.solvers.referee.referee import Referee as Referee
    from optarena.solvers.utils.validation import InputError as InputError
    from optarena.solvers.utils.values import Values as Values

_MODULES = {
    "InputError": "utils.validation",
    "Optimizer": "api.optimizer",
    "Problem": "problems.problem",
    "Referee": "referee.referee",
    "Result": "api.result",
    "Values": "utils.values",
    "check_solver": "api.contract",
    "from_pymoo": "problems.converting",
    "from_scipy": "problems.converting",
    "get_problem": "problems.catalogue",
    "minimize": "api.minimize",
    "option": "methods.options",
    "run_study": "api.run_study",
    "solver": "methods.declaration",
    "what_if": "api.what_if",
}
if not TYPE_CHECKING:  # a type checker cannot read a computed list, and takes the imports above
    __all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Each name is imported when it is first used, as every command and worker passes through this package."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(_MODULES)
