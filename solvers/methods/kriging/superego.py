"""Sasena's superEGO, from the description in the introduction of Habib (2016)."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.infill.acquisition import (
    Constraints,
    distance_from,
    low_value,
    lower_confidence_bound,
    predicted_constraints,
    probability_of_feasibility,
    product,
)
from optarena.solvers.infill.loop import fitted_models
from optarena.solvers.infill.maximiser import Batch
from optarena.solvers.methods.kriging.family import kriging_solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.encoding import OneHot

DESIGN_SIZE = 10
_RELAXATION = 3.0  # standard deviations


@dataclass(frozen=True)
class SuperegoOptions:
    feasible_points: int = option(3, "Feasible points to find before the objective is searched.", low=1, high=1000)
    local_gap: float = option(
        1e-3,
        "A local step shorter than this share of the ranges is followed by a search for a distant better point.",
        low=0,
        high=1,
    )


@kriging_solver(
    "superego",
    "Kriging in stages: find feasible points, minimise the prediction, then look for distant better points.",
    source="after Sasena 2002, as described by Habib 2016",
    revision=2,
    design_size=lambda options, dimension: DESIGN_SIZE,
)
def superego(referee: Referee, rng: np.random.Generator, options: SuperegoOptions) -> None:
    """superEGO, after Sasena, Papalambros and Goovaerts (2002), from its summary in Habib, Singh and Ray (2016).

    From 10 points, each iteration fits Kriging to every output, and evaluates one point of the present stage:

    1. `feasibility`, until a point is feasible: the largest probability of feasibility (PF).
    2. `spread`, until there are `feasible_points`: the largest PF times the distance to the nearest feasible point.
    3. `local`: the least predicted objective within the predicted constraints.
    4. `distant`, after each local step shorter than `local_gap`: the point farthest from all others among those that
       may be feasible and better than the best, within three standard deviations.
    """
    referee.initial_design(DESIGN_SIZE)
    for seen, models in fitted_models(referee, rng):
        batch, feasible = Batch(models, referee, rng), seen.x[seen.feasible]
        if not len(feasible):
            referee.evaluate(batch.pick(probability_of_feasibility()), "feasibility")
        elif len(feasible) < options.feasible_points:
            apart = distance_from(feasible, models.encoding)
            referee.evaluate(batch.pick(product(probability_of_feasibility(), apart)), "spread")
        elif _last_local_step(referee, models.encoding) >= options.local_gap:
            referee.evaluate(batch.pick(low_value(lower_confidence_bound(0.0), seen), predicted_constraints()), "local")
        else:
            referee.evaluate(
                batch.pick(distance_from(seen.x, models.encoding), _may_beat(seen.f[seen.best])), "distant"
            )


def _last_local_step(referee: Referee, encoding: OneHot) -> float:
    """The distance of the last point from those before it. Infinite unless it was a local step."""
    x = referee.seen.x
    return float(encoding.distances(x[-1:], x[:-1]).min()) if referee.phases[-1] == "local" else np.inf


def _may_beat(best: float) -> Constraints:
    """Feasible and better than `best`, both within the models' error.

    At a local optimum no predicted mean is better. And if the constraints were not relaxed too, no point of an
    undiscovered feasible region would qualify, which is what this stage is for.
    """
    objective, constraints = lower_confidence_bound(_RELAXATION), predicted_constraints(-_RELAXATION)
    return lambda at: np.column_stack([objective(at) - best, constraints(at)])
