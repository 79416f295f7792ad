"""Locally biased DIRECT, from SciPy."""

import numpy as np
from scipy import optimize

from optarena.solvers.methods.classical.penalty import PenaltyOptions, penalised
from optarena.solvers.methods.classical.restarts import design_size, scipy_solver
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee


@scipy_solver(
    "direct",
    "DIRECT-L: divides the search space into ever smaller rectangles, with a penalty. Global, for few variables.",
    source="Gablonsky and Kelley 2001, from SciPy",
    revision=1,
)
def direct(referee: Referee, rng: np.random.Generator, options: PenaltyOptions) -> None:
    """DIRECT-L (Gablonsky and Kelley 2001), the locally biased form of DIRECT (Jones et al. 1993).

    It evaluates the centre of each rectangle, and trisects those that could hold the minimum for some Lipschitz
    constant, at most one of each size. Constraints enter through an exact penalty.
    """
    d = referee.dimension
    merit = penalised(Callbacks(referee, referee.initial_design(design_size(options, d))), options.penalty)
    # A restart would repeat the same points, so SciPy's own stops are off. Discrete variables make some calls free.
    calls = referee.budget + 1000
    optimize.direct(merit, [(0.0, 1.0)] * d, maxfun=calls, maxiter=calls, vol_tol=0.0, len_tol=0.0)
