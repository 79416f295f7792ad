"""Mode-pursuing sampling: Algorithm 1 of Kazemi 2011."""

import numpy as np

from optarena.solvers.methods.choices import needs_ordered_variables
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.sampling.mode_pursuit import Pursuit, PursuitOptions, unfair_cost
from optarena.solvers.referee.referee import Referee


@solver(
    "mps",
    "Samples near the minimum of a spline, checking the constraints at every candidate. For cheap constraints.",
    family=Family.SURROGATE,
    source="Kazemi 2011, after Wang, Shan and Wang 2004",
    revision=1,
    unsuitable=needs_ordered_variables,
    caution=unfair_cost,
    speed="sampling",
    usual_calls=150,
    checks_per_call=6,
)
def mps(referee: Referee, rng: np.random.Generator, options: PursuitOptions) -> None:
    """Mode-pursuing sampling (Wang, Shan and Wang 2004), as Algorithm 1 of Kazemi et al. (2011) gives it.

    From `m` feasible points found by uniform sampling, each iteration

    1. draws `N` feasible points uniformly, checking the constraints at every try;
    2. ranks them by a linear spline through the known values, and evaluates up to `m`, favouring the low ones;
    3. once a quadratic fits the points nearest the best one, minimises it under the true constraints.

    It stops when that minimum lies within the bounds of those points. `f` is never called at an infeasible point.
    """
    pursuit = Pursuit(referee, rng, options)
    while True:
        cheap = pursuit.sample_feasible(options.cheap_points)
        pursuit.evaluate(pursuit.toward_mode(cheap, pursuit.spline()), "sample")
        if pursuit.converged():
            return
