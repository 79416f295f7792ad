"""Surrogate-based constrained global optimisation: Algorithm 1 of Parnianifard 2020."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optarena.solvers.infill.model_search import minimise_model
from optarena.solvers.methods.choices import needs_ordered_variables
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.methods.sampling.factorial import improve, relative_step
from optarena.solvers.referee.callbacks import spread
from optarena.solvers.referee.initial_designs import latin_hypercube
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.surrogates.quadratic import Quadratic
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values

FURTHER_SEARCH = "further improvement"  # the phase of the local searches that the published counts leave out
_CHUNK = 8192
_ROUGH_STARTS = 5
_ROUGH_ROUNDS = 10  # the paper's 160 evaluations in four variables


@dataclass(frozen=True)
class ScgoOptions:
    alpha: float = option(0.5, "Weight of the objective in the loss; the constraints get the rest.", low=0, high=1)
    loss: Literal["square-of-sum", "sum-of-squares"] = option(
        "sum-of-squares",
        "Square each constraint, which fits the published counts best, or their sum, as equation 3 is printed.",
    )
    training: int | None = option(None, "Training points. Automatic: 30, or 100 from four variables.", low=3, high=2000)
    levels: int = option(80, "Grid levels of each variable, where the cap on the grid allows.", low=3, high=100_000)
    grid: int = option(512_000, "Cap on the number of grid points.", low=100, high=2_000_000)
    starts: int = option(3, "Feasible grid points to improve.", low=1, high=100)
    rounds: int = option(30, "Rounds of factorial search around each.", low=0, high=100_000)
    theta: Literal["constant", "log-uniform", "uniform"] = option(
        "constant",
        "The relative step: constant, or drawn for each corner up to 1 (log-uniform from 0.001, or uniform).",
    )
    step: float = option(0.1, "The constant theta. The published designs replay with 0.05 and 0.1.", low=1e-9, high=1)
    space_reduction: bool = option(False, "First shrink the search space around a rough optimum. For very wide bounds.")
    window: float = option(0.2, "Half-width of the reduced space, as a share of each rough value.", low=1e-3, high=1)


def _training_size(options: ScgoOptions, dimension: int) -> int:
    return options.training or (30 if dimension < 4 else 100)


@solver(
    "scgo",
    "One Kriging model of a combined loss ranks a grid; factorial search improves the best. Up to four variables.",
    family=Family.KRIGING,
    source="Parnianifard 2020",
    revision=2,
    design_size=_training_size,
    unsuitable=needs_ordered_variables,
    speed="sampling",
    usual_calls=1500,
)
def scgo(referee: Referee, rng: np.random.Generator, options: ScgoOptions) -> None:
    """Surrogate-based constrained global optimisation: Algorithm 1 of Parnianifard et al. (2020).

    1. Evaluate a Latin hypercube. With `space_reduction`, shrink the bounds around a rough optimum, and do so again.
    2. Combine the scaled objective and constraints into one loss, and fit one Kriging model to it, once.
    3. Sort a grid by the predicted loss, and evaluate down the list until `starts` points are feasible.
    4. From each, run `rounds` two-level factorial steps `x * (1 +- theta)`. Then stop, whatever budget is left.

    The default loss and the constant theta are inferred from the published results, not stated in the paper.
    """
    d, size = referee.dimension, _training_size(options, referee.dimension)
    training = referee.initial_design(size)
    lower, upper = np.zeros(d), np.ones(d)
    if options.space_reduction and training.ok.any():
        lower, upper = _reduced_bounds(referee, rng, training[training.ok], options)
        training = referee.evaluate(lower + (upper - lower) * latin_hypercube(size, d, rng), "training")

    grid = _grid(referee, rng, lower, upper, options)
    order = np.argsort(_predicted_loss(referee, rng, training[training.ok], grid, options), kind="stable")
    starts = _first_feasible(referee, grid[order], options.starts)
    theta = options.step if options.theta == "constant" else options.theta
    for number, start in enumerate(starts):
        improve(referee, rng, start, options.rounds, theta, FURTHER_SEARCH if number else "improvement")


def overall_loss(values: Values, options: ScgoOptions) -> Array:
    """Equations 3 and 4. An output that is constant over the points is scaled to -1, its best."""
    table = np.column_stack([values.f, values.g])
    span = np.ptp(table, axis=0)
    scaled = 2 * (table - table.min(axis=0)) / np.where(span > 0, span, 1.0) - 1
    f, c = scaled[:, 0], scaled[:, 1:]
    constraints = (c.sum(axis=1) + 1) ** 2 if options.loss == "square-of-sum" else ((c + 1) ** 2).sum(axis=1)
    return np.asarray(options.alpha * (f + 1) ** 2 + (1 - options.alpha) * constraints)


def _first_feasible(referee: Referee, points: Array, count: int) -> list[Array]:
    """Evaluate down the list. A long walk goes in batches, which is far faster and costs at most 1% more points."""
    found: list[Array] = []
    walked = 0
    while walked < len(points) and len(found) < count:
        batch = referee.evaluate(points[walked : walked + max(1, walked // 100)], "grid")
        found.extend(batch.x[batch.feasible])
        walked += len(batch)
    return found[:count]


def _predicted_loss(
    referee: Referee, rng: np.random.Generator, known: Values, grid: Array, options: ScgoOptions
) -> Array:
    if len(known) < 2:
        referee.note("Too few training points have values for a model, so the grid is searched in random order.")
        return rng.random(len(grid))
    x, first = np.unique(known.x, axis=0, return_index=True)
    loss = Values(x, overall_loss(known, options)[first], np.empty((len(x), 0)))
    posterior = OutputModels("linear").fit(loss).posterior
    return np.concatenate([posterior.mean(grid[at : at + _CHUNK])[:, 0] for at in range(0, len(grid), _CHUNK)])


def _grid(referee: Referee, rng: np.random.Generator, lower: Array, upper: Array, options: ScgoOptions) -> Array:
    """Distinct points. Where a grid would hold only corners, they are random (step 5)."""
    d, box = referee.dimension, referee.box
    levels = min(options.levels, int(options.grid ** (1 / d) + 1e-9))
    if levels < 3:
        return box.to_unit(box.to_real(rng.uniform(lower, upper, (options.grid, d))))
    axes = [np.unique(axis) for axis in box.to_unit(box.to_real(np.linspace(lower, upper, levels))).T]
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1).reshape(-1, d)


def _reduced_bounds(
    referee: Referee, rng: np.random.Generator, known: Values, options: ScgoOptions
) -> tuple[Array, Array]:
    """Section 2.2: optimise quadratic models, improve that point, and keep a window around the best one seen."""
    table = np.column_stack([known.f, known.g])
    model = Quadratic().fit(known.x, table / spread(table))
    optima = np.array([minimise_model(model, start) for start in known.x[known.ranking()[:_ROUGH_STARTS]]])
    predicted = model.predict(optima)
    referee.evaluate(optima[Values(optima, predicted[:, 0], predicted[:, 1:]).best], "reduction")
    # These few rounds must cross wide bounds, which small steps cannot.
    improve(referee, rng, referee.seen.x[referee.seen.best], _ROUGH_ROUNDS, "uniform", "reduction")
    rough = referee.seen.x[referee.seen.best]
    lower, upper = relative_step(referee.box, rough, np.array([[-options.window], [options.window]]))
    return lower, upper
