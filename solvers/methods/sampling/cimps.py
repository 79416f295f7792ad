"""Constraint-importance mode-pursuing sampling: Algorithm 2 of Kazemi 2011."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.methods.choices import needs_ordered_variables
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.methods.sampling.mode_pursuit import Pursuit, PursuitOptions, unfair_cost
from optarena.solvers.referee.referee import Referee


@dataclass(frozen=True)
class CimpsOptions(PursuitOptions):
    static_penalty: float | None = option(
        None,
        "The spline's value at infeasible points: at least the largest f within the bounds (of -f when maximising). "
        "Automatic is the dynamic penalty, the worst feasible value so far.",
        low=-1e100,
        high=1e100,
    )


@solver(
    "cimps",
    "MPS that checks the constraints only at the points it draws, and learns to avoid the infeasible ones.",
    family=Family.SURROGATE,
    source="Kazemi 2011",
    revision=1,
    unsuitable=needs_ordered_variables,
    caution=unfair_cost,
    speed="sampling",
    usual_calls=150,
    checks_per_call=1,
)
def cimps(referee: Referee, rng: np.random.Generator, options: CimpsOptions) -> None:
    """Constraint-importance mode-pursuing sampling: Algorithm 2 of Kazemi et al. (2011).

    It is `mps`, except that the `N` cheap points are ranked without checking them. Only the `m` drawn ones are checked.
    An infeasible one is not evaluated, and enters the spline with a penalty, which steers later draws away from it.
    """
    pursuit = Pursuit(referee, rng, options)
    shape = (options.cheap_points, referee.dimension)
    while True:
        spline = pursuit.spline(pursuit.good.f.max() if options.static_penalty is None else options.static_penalty)
        # Where feasible points are rare, one spline serves several draws, which give about one feasible point.
        draws = max(1, len(pursuit.bad) // (len(pursuit.good) * options.expensive_points))
        pursuit.evaluate(np.vstack([pursuit.toward_mode(rng.random(shape), spline) for _ in range(draws)]), "sample")
        if pursuit.converged():
            return
