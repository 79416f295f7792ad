"""Constrained optimisation by radial basis function approximation, after Regis 2014."""

import math
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

import numpy as np

from optarena.solvers.infill.model_search import minimise_model, minimise_violation
from optarena.solvers.infill.slsqp import Constraint
from optarena.solvers.methods.options import option
from optarena.solvers.methods.rbf.models import ScaledRbf, design_size, rbf_solver, start
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

_CYCLES = {"local": (0.01, 0.001, 0.0005), "global": (0.1, 0.05, 0.01, 0.005, 0.001, 0.0005)}
_LARGEST_MARGIN = 0.005


@dataclass(frozen=True)
class CobraOptions:
    distances: Literal["local", "global"] = option(
        "global", "The cycle of distances kept from earlier points: 0.01 to 0.0005, or 0.1 to 0.0005 of the ranges."
    )


@rbf_solver(
    "cobra",
    "Minimises RBF models with a margin on the constraints, at a distance from earlier points.",
    source="after Regis 2014",
    revision=1,
    design_size=design_size,
)
def cobra(referee: Referee, rng: np.random.Generator, options: CobraOptions) -> None:
    """COBRA, after Regis (2014), from common descriptions of the method.

    From `d + 1` points, each iteration fits a cubic RBF with a linear tail to each output, and evaluates one point:

    1. until a point is feasible, the one with the least sum of squared predicted violations;
    2. then the models' optimum, with a margin on each constraint.

    Either keeps a distance from all earlier points, which runs through a cycle from large to small. The margin halves
    after `2 sqrt(d)` feasible points in a row, and doubles after as many infeasible ones.
    """
    models, distances = (
        ScaledRbf(start(referee, rng, design_size(options, referee.dimension))),
        _CYCLES[options.distances],
    )
    margin, streak, patience = _LARGEST_MARGIN, 0, math.ceil(2 * math.sqrt(referee.dimension))
    for distance in cycle(distances):
        seen = referee.seen
        model, away = models.fit(seen), _away_from(seen.x, distance)
        # The distance has no gradient at the best point itself.
        origin = np.clip(seen.x[seen.best] + distance * rng.standard_normal(referee.dimension), 0.0, 1.0)
        if seen.feasible.any():
            x, phase = minimise_model(model, origin, margin, [away]), "infill"
            if model.predict(x[None])[0, 1:].max(initial=-np.inf) > -margin / 2:
                # The margin leaves no room in a thin feasible region.
                margin /= 2
                x = minimise_model(model, origin, margin, [away])
        else:
            x, phase = minimise_violation(model, origin, margin, [away]), "feasibility"
        if away.values(referee.box.snap(x)).max() > distance / 2:
            if distance > distances[-1]:
                continue
            x, phase = rng.random(referee.dimension), "exploration"
        feasible = referee.evaluate(x, phase).feasible[0]
        if phase == "infill":
            margin, streak = adapted(margin, streak, feasible, patience)


def adapted(margin: float, streak: int, feasible: bool, patience: int) -> tuple[float, int]:
    """The margin and streak after one more point. `streak` counts feasible points in a row, or infeasible ones down."""
    streak = max(streak, 0) + 1 if feasible else min(streak, 0) - 1
    if abs(streak) < patience:
        return margin, streak
    return margin / 2 if feasible else min(2 * margin, _LARGEST_MARGIN), 0


def _away_from(points: Array, distance: float) -> Constraint:
    """`distance - r` for the nearest few points; the others cannot be the first to bind."""

    def offsets(x: Array) -> tuple[Array, Array]:
        radii = np.linalg.norm(x - points, axis=1)
        nearest = np.argsort(radii)[: len(x) + 2]
        return x - points[nearest], np.maximum(radii[nearest], 1e-300)

    def gradients(x: Array) -> Array:
        vectors, radii = offsets(x)
        return -vectors / radii[:, None]

    return Constraint(lambda x: distance - offsets(x)[1], gradients)
