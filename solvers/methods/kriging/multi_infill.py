"""The two batch methods that KSO-HIS is compared with, as Wang et al. describe them."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.infill.acquisition import (
    constrained,
    generalised_improvement,
    low_value,
    lower_confidence_bound,
    times_pf,
)
from optarena.solvers.infill.loop import fitted_models
from optarena.solvers.infill.maximiser import Batch
from optarena.solvers.infill.sampling import sample_density
from optarena.solvers.methods.kriging.family import kriging_solver
from optarena.solvers.methods.kriging.kso_his import design_size
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee


@dataclass(frozen=True)
class MskoOptions:
    deviations: float = option(
        2.0, "Standard deviations by which the lower confidence bound lies below the mean.", low=0, high=100
    )


@kriging_solver(
    "msko",
    "Kriging with batches of four: prediction, expected and probable improvement, lower confidence bound.",
    source="after Song 2018, as described by Wang et al.",
    revision=1,
    design_size=design_size,
    batch_size=4,
)
def msko(referee: Referee, rng: np.random.Generator, options: MskoOptions) -> None:
    """Kriging with several infill criteria, after Song et al. (2018), from one sentence in Wang et al.

    From `2(d + 4)` points, each iteration evaluates four: the optima of the prediction, the expected improvement, the
    probability of improvement and the lower confidence bound. With constraints, each is multiplied by the probability
    of feasibility.
    """
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in fitted_models(referee, rng, 4):
        batch = Batch(models, referee, rng)
        batch.pick(times_pf(seen, low_value(lower_confidence_bound(0.0), seen)))
        batch.pick(constrained(seen))
        batch.pick(constrained(seen, generalised_improvement(0)))
        batch.pick(times_pf(seen, low_value(lower_confidence_bound(options.deviations), seen)))
        referee.evaluate(batch.points, "infill")


@dataclass(frozen=True)
class KgomsOptions:
    q: int = option(3, "Batch size: the points of one iteration, which can be evaluated in parallel.", low=1, high=100)


@kriging_solver(
    "kgoms",
    "Kriging with batches of q points, drawn at random with expected improvement as their density.",
    source="after Cai 2017, as described by Wang et al.",
    revision=1,
    design_size=design_size,
    batch_size="q",
)
def kgoms(referee: Referee, rng: np.random.Generator, options: KgomsOptions) -> None:
    """Batches sampled from the expected improvement, after Cai et al. (2017), from one sentence in Wang et al.

    From `2(d + 4)` points, each iteration draws `q` by sequential Monte Carlo, with the expected improvement times the
    probability of feasibility as their density. A draw that repeats a point is replaced by the density's maximum.
    """
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in fitted_models(referee, rng, options.q):
        batch, density = Batch(models, referee, rng), constrained(seen)
        batch.add(sample_density(density, models.predict, referee.dimension, options.q, rng))
        while len(batch.points) < options.q:
            batch.pick(density)
        referee.evaluate(batch.points, "infill")
