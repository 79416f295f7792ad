"""What SciPy's optimisers share: their declaration, a first start, and restarts."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from optarena.solvers.methods.declaration import Family, Shape, solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array


@dataclass(frozen=True)
class RadiusOptions:
    first_radius: float = option(0.25, "First trust-region radius, as a share of each range.", low=1e-3, high=0.5)
    last_radius: float = option(1e-7, "The radius at which the search restarts elsewhere.", low=1e-12, high=1e-3)


def design_size(options: object, dimension: int) -> int:
    """Enough points to choose a start and to scale the outputs."""
    return dimension + 1


def needs_order(shape: Shape) -> str | None:
    """The reason to skip a solver that moves along each variable's axis."""
    return "it needs ordered variables, and this problem has unordered choices" if shape.choices else None


scipy_solver = partial(solver, family=Family.CLASSICAL, design_size=design_size, unsuitable=needs_order)


def restarted(referee: Referee, rng: np.random.Generator, local_search: Callable[[Callbacks, Array], None]) -> None:
    """Run `local_search(outputs, start)` from the best point of the initial design, and then from random points."""
    design = referee.initial_design(design_size(None, referee.dimension))
    outputs, start = Callbacks(referee, design), design.x[design.best]
    while True:
        local_search(outputs, start)
        start = rng.random(referee.dimension)


def run_scipy(method: str, outputs: Callable[[Array], Array], start: Array, upper: Array, **settings: Any) -> None:
    """One call of SciPy's `minimize` between 0 and `upper`. `outputs(x)` is `f` followed by `g`."""
    constraints = [{"type": "ineq", "fun": lambda x: -outputs(x)[1:]}] if len(outputs(start)) > 1 else []
    bounds = Bounds(np.zeros(len(start)), upper)
    with warnings.catch_warnings():
        # Flat or failed regions make SciPy divide by zero, which it survives.
        warnings.simplefilter("ignore", RuntimeWarning)
        minimize(
            lambda x: outputs(x)[0], start, method=method, bounds=bounds, constraints=constraints, options=settings
        )
