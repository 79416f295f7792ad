"""Parallel constrained EGO (Qian 2020), with the two methods that the paper compares it to."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans, vq

from optarena.solvers.infill.acquisition import (
    constrained,
    expected_improvement,
    influence,
    probability_of_feasibility,
    product,
    variance,
)
from optarena.solvers.infill.loop import fitted_models
from optarena.solvers.infill.maximiser import Batch
from optarena.solvers.infill.pareto import pareto_set
from optarena.solvers.methods.kriging.family import kriging_solver
from optarena.solvers.methods.options import NoOptions, option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.utils.arrays import Array


@dataclass(frozen=True)
class PcEgoOptions:
    q: int = option(5, "Batch size: the points of one iteration, which can be evaluated in parallel.", low=1, high=100)


def design_size(options: object, dimension: int) -> int:
    return 10 * dimension


@kriging_solver(
    "pc-ego",
    "Constrained EGO with batches of q points, each kept away from the earlier ones by the model's correlation.",
    source="Qian 2020",
    revision=1,
    design_size=design_size,
    batch_size="q",
)
def pc_ego(referee: Referee, rng: np.random.Generator, options: PcEgoOptions) -> None:
    """Parallel constrained EGO: Algorithm 1 of Qian et al. (2020).

    From a Latin hypercube of `10d` points, each iteration fits Kriging to every output and picks `q` points in turn.
    Each maximises the acquisition function of `egocons` times `1 - Corr(x, pick)` for every earlier pick, with the
    objective model's correlation. That factor imitates the drop in expected improvement which evaluating the pick would
    cause.
    """
    referee.initial_design(design_size(options, referee.dimension))
    # A pending point is not believed: it counts as an earlier pick of the batch.
    for seen, models in fitted_models(referee, rng, options.q, believe=False):
        batch, acquisition = Batch(models, referee, rng), constrained(seen)
        for _ in range(min(options.q, referee.remaining)):
            batch.pick(product(acquisition, influence(batch.unfinished, models.theta[0], models.encoding)))
        referee.evaluate(batch.points, "infill" if seen.feasible.any() else "feasibility")


@kriging_solver(
    "c-ego",
    "Constrained EGO with one point in each iteration: pc-ego at q = 1.",
    source="Schonlau 1997, as run by Qian 2020",
    revision=1,
    design_size=design_size,
)
def c_ego(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Constrained EGO (Schonlau 1997), as Qian et al. (2020) run it: `pc-ego` with one point in each iteration.

    From `10d` points, it maximises the probability of feasibility, times the expected improvement once a point is
    feasible.
    """
    pc_ego.search(referee, rng, PcEgoOptions(q=1))


@kriging_solver(
    "pc-ego-parr",
    "Constrained EGO with batches of q points, spread over the trade-off between improvement and feasibility.",
    source="Parr 2012, as run by Qian 2020",
    revision=1,
    design_size=design_size,
    batch_size="q",
)
def pc_ego_parr(referee: Referee, rng: np.random.Generator, options: PcEgoOptions) -> None:
    """Batch selection by two objectives (Parr et al. 2012), as Qian et al. (2020) describe and run it.

    From `10d` points, each iteration finds the Pareto set of expected improvement (EI) and probability of feasibility
    (PF) with NSGA-II. k-means cuts it into `q` clusters, and each gives its largest EI times PF. Points of maximum
    variance complete a short batch.
    """
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in fitted_models(referee, rng, options.q):
        best = seen.f[seen.best] if seen.feasible.any() else np.nanmin(seen.f)
        batch = Batch(models, referee, rng)
        batch.add(_best_of_each_cluster(models, best, options.q, rng))
        while len(batch.points) < options.q:
            batch.pick(product(variance, influence(batch.unfinished, models.theta[0], models.encoding)))
        referee.evaluate(batch.points, "infill")


def _best_of_each_cluster(models: OutputModels, best: float, q: int, rng: np.random.Generator) -> Array:
    """Up to `q` points of the Pareto set of EI and PF."""

    def logs(x: Array) -> Array:
        at = models.predict(x)
        return np.column_stack([expected_improvement(best)(at), probability_of_feasibility()(at)])

    front = pareto_set(logs, models.encoding.dimension, rng)
    front = front[np.argsort(-logs(front).sum(axis=1))]
    features = models.encoding(front)
    clusters = vq(features, kmeans(features, min(q, len(front)), iter=3, rng=rng)[0])[0]
    return np.asarray(front[np.sort(np.unique(clusters, return_index=True)[1])])
