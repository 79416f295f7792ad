"""COBYQA, from SciPy."""

import numpy as np

from optarena.solvers.methods.classical.restarts import (
    RadiusOptions,
    restarted,
    run_scipy,
    scipy_solver,
)
from optarena.solvers.referee.referee import Referee


@scipy_solver(
    "cobyqa",
    "Quadratic models in a trust region, with restarts. Stays within the bounds.",
    source="Ragonneau 2022, from SciPy",
    revision=1,
)
def cobyqa(referee: Referee, rng: np.random.Generator, options: RadiusOptions) -> None:
    """Constrained optimisation by quadratic approximations (Ragonneau 2022).

    A derivative-free trust-region SQP method. It interpolates each output on 2d + 1 points with the quadratic whose
    Hessian changes least, and never asks for a point outside the bounds.
    """
    # SciPy's `scale` stays off: it calls the constraints at scaled coordinates, and the cube is scaled already.
    radii = {"initial_tr_radius": options.first_radius, "final_tr_radius": options.last_radius}
    settings, upper = radii | {"feasibility_tol": 1e-12}, np.ones(referee.dimension)
    restarted(referee, rng, lambda outputs, start: run_scipy("COBYQA", outputs.both, start, upper, **settings))
