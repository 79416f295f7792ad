"""Generalised simulated annealing, from SciPy."""

import numpy as np
from scipy.optimize import dual_annealing

from optarena.solvers.methods.classical.penalty import PenaltyOptions, penalised
from optarena.solvers.methods.classical.restarts import design_size, scipy_solver
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee


@scipy_solver(
    "annealing",
    "Simulated annealing with local searches and a penalty. Needs thousands of evaluations.",
    source="Xiang 1997, from SciPy",
    revision=1,
)
def annealing(referee: Referee, rng: np.random.Generator, options: PenaltyOptions) -> None:
    """Dual annealing: generalised simulated annealing (Xiang et al. 1997) with local searches.

    It jumps by a heavy-tailed distribution that narrows as the temperature falls, sometimes accepts a worse point, and
    refines new best points locally. Constraints enter through an exact penalty.
    """
    d = referee.dimension
    design = referee.initial_design(design_size(options, d))
    merit = penalised(Callbacks(referee, design), options.penalty)
    start = design.x[design.best]
    # The default local search follows gradients, and stalls on the penalty's kinks.
    local = {"method": "Nelder-Mead", "bounds": [(0.0, 1.0)] * d} if referee.n_constraints else None
    while True:
        dual_annealing(merit, [(0.0, 1.0)] * d, x0=start, rng=rng, minimizer_kwargs=local)
        start = rng.random(d)
