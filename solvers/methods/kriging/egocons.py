"""Efficient global optimisation, one point in each iteration: Jones (1998), and with constraints Habib (2016)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optarena.solvers.infill.acquisition import (
    Acquisition,
    expected_improvement,
    generalised_improvement,
    low_value,
    probability_of_feasibility,
    product,
    times_pf,
    variance,
)
from optarena.solvers.infill.loop import fitted_models
from optarena.solvers.infill.maximiser import Batch
from optarena.solvers.methods.declaration import Shape
from optarena.solvers.methods.kriging.family import kriging_solver
from optarena.solvers.methods.options import NoOptions, option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.posterior import Prediction
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values


@dataclass(frozen=True)
class EgoconsOptions:
    criterion: Literal["ei", "gei", "wb1", "wb2", "wb3"] = option(
        "ei",
        "What is multiplied by the probability of feasibility. ei: expected improvement. gei: its g-th moment. "
        "wb1: probability of improvement. wb2: expected improvement minus the prediction. wb3: variance.",
    )
    g: int = option(2, "For gei, the power of the improvement. Larger values explore more.", low=0, high=20)


def design_size(options: object, dimension: int) -> int:
    return 11 * dimension - 1


@kriging_solver(
    "egocons",
    "Kriging with expected improvement times the probability of feasibility, one point at a time.",
    source="Habib 2016",
    revision=1,
    design_size=design_size,
)
def egocons(referee: Referee, rng: np.random.Generator, options: EgoconsOptions) -> None:
    """Constrained efficient global optimisation: Algorithm 1 of Habib, Singh and Ray (2016).

    From a Latin hypercube of `11d - 1` points, each iteration fits Kriging to the objective and to each constraint, and
    evaluates the maximum of an acquisition function. That is the probability of feasibility (PF) until a point is
    feasible, and then PF times the expected improvement (EI) on the best feasible value. `criterion` replaces EI.
    """
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in fitted_models(referee, rng):
        point = Batch(models, referee, rng).pick(times_pf(seen, objective_acquisition(options, seen)))
        referee.evaluate(point, "infill" if seen.feasible.any() else "feasibility")


def objective_acquisition(options: EgoconsOptions, seen: Values) -> Acquisition:
    best = seen.f[seen.best]

    def prediction_minus_ei(at: Prediction) -> Array:
        return np.asarray(at.mean[:, 0] - np.exp(expected_improvement(best)(at)))

    return {
        "ei": expected_improvement(best),
        "gei": generalised_improvement(options.g)(best),
        "wb1": generalised_improvement(0)(best),
        "wb2": low_value(prediction_minus_ei, seen),
        "wb3": variance,
    }[options.criterion]


def _needs_no_constraints(shape: Shape) -> str | None:
    return "ego cannot handle constraints; egocons is the same method with them" if shape.n_constraints else None


@kriging_solver(
    "ego",
    "Kriging with plain expected improvement, for problems with bounds only.",
    source="Jones 1998",
    revision=1,
    design_size=design_size,
    unsuitable=_needs_no_constraints,
)
def ego(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Efficient global optimisation (Jones, Schonlau and Welch 1998).

    From a Latin hypercube of `11d - 1` points, each iteration fits Kriging to the objective and evaluates the point
    with the largest expected improvement.
    """
    egocons.search(referee, rng, EgoconsOptions())


@kriging_solver(
    "ego-forrester",
    "Like egocons, but improvement is measured from the lowest value of all points, feasible or not.",
    source="Forrester 2008, as run by Habib 2016",
    revision=1,
    design_size=design_size,
)
def ego_forrester(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Constrained EGO after Forrester, Sobester and Keane (2008), as Habib, Singh and Ray (2016) run it.

    It maximises expected improvement times the probability of feasibility from the first iteration on. Improvement is
    measured from the lowest value of all points, feasible or not, which draws it to infeasible minima.
    """
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in fitted_models(referee, rng):
        acquisition = product(expected_improvement(np.nanmin(seen.f)), probability_of_feasibility())
        referee.evaluate(Batch(models, referee, rng).pick(acquisition), "infill")
