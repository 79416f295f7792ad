"""Problems, solvers and studies. The names listed here are public."""

from optarena.solvers.contract import check_solver
from optarena.solvers.declaration import solver
from optarena.solvers.inputs import InputError
from optarena.solvers.minimizing import Result, minimize
from optarena.solvers.options import option
from optarena.solvers.problems.converting import from_pymoo, from_scipy
from optarena.solvers.problems.library import get_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee import Referee
from optarena.solvers.studies.launching import run_study
from optarena.solvers.values import Values

__all__ = [
    "InputError",
    "Problem",
    "Referee",
    "Result",
    "Values",
    "check_solver",
    "from_pymoo",
    "from_scipy",
    "get_problem",
    "minimize",
    "option",
    "run_study",
    "solver",
]
