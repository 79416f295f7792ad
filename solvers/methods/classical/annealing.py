"""Generalised simulated annealing, from SciPy."""

import numpy as np
from scipy.optimize import dual_annealing

from optarena.solvers.methods.classical.penalty import PenaltyOptions, penalised
from optarena.solvers.methods.classical.restarts import restarted, scipy_solver
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array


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
    bounds = [(0.0, 1.0)] * referee.dimension
    # The default local search follows gradients, and stalls on the penalty's kinks.
    local = {"method": "Nelder-Mead", "bounds": bounds} if referee.n_constraints else None

    def anneal(outputs: Callbacks, start: Array) -> None:
        dual_annealing(penalised(outputs, options.penalty), bounds, x0=start, rng=rng, minimizer_kwargs=local)

    restarted(referee, rng, anneal)
