"""CMA-ES from the package cma, with its surrogate model and its augmented Lagrangian."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optarena.solvers.methods.classical.restarts import design_size, needs_order
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

# Ranks alone guide CMA-ES, so it restarts when its steps have vanished, and not when f changes little.
_STOPS = {"tolfun": 0, "tolfunhist": 0, "tolx": 1e-10}
_NO_FILES = {"verbose": -9, "verb_log": 0, "signals_filename": ""}
_LEAST_LEVEL_DEVIATION = 0.2  # of one level, so that a discrete variable can always still change


@dataclass(frozen=True)
class CmaOptions:
    surrogate: bool = option(True, "Rank most of each generation by a linear or quadratic model (lq-CMA-ES).")
    sigma: float = option(0.2, "Initial step size, as a share of each range.", low=1e-6, high=0.5)
    population: int | None = option(None, "First population size; automatic is 4 + 3 ln d.", low=4, high=10_000)


@solver(
    "cma-es",
    "CMA-ES with a linear-quadratic surrogate, an augmented Lagrangian and restarts. For ill-conditioned problems.",
    family=Family.EXTERNAL,
    source="Hansen 2019, from cma",
    revision=1,
    design_size=design_size,
    unsuitable=needs_order,
    extra="cma",
    modules=("cma",),
    speed="surrogate",
)
def cma_es(referee: Referee, rng: np.random.Generator, options: CmaOptions) -> None:
    """The covariance matrix adaptation evolution strategy, as lq-CMA-ES (Hansen 2019).

    Each generation is sampled from a normal distribution, whose mean, step size and covariance then move towards its
    best members. A linear or quadratic model ranks the members, and only as many are evaluated as it takes to confirm
    that ranking. The model's optimum joins the next generation. Constraints enter through an adaptive augmented
    Lagrangian (Atamna et al. 2017). Each restart doubles the population.
    """
    d = referee.dimension
    design = referee.initial_design(design_size(options, d))
    outputs = Callbacks(referee, design)
    start, population = design.x[design.best], options.population or 4 + int(3 * np.log(d))
    with warnings.catch_warnings():
        # cma remarks on flat values, small populations and a missing matplotlib.
        warnings.filterwarnings("ignore", module=r"cma\b")
        while True:
            _evolve(_strategy(referee, start, population, options.sigma, rng), Merit(outputs, d), options.surrogate)
            start, population = rng.random(d), 2 * population


def _strategy(referee: Referee, start: Array, population: int, sigma: float, rng: np.random.Generator) -> Any:
    import cma

    # cma needs two variables. A second one that changes nothing does no harm.
    padding = (0, int(referee.dimension == 1))
    levels, start = np.pad(referee.box.levels, padding), np.pad(start, padding, constant_values=0.5)
    settings = {
        "bounds": [0, 1],
        "popsize": population,
        "minstd": np.where(levels, _LEAST_LEVEL_DEVIATION / np.maximum(levels, 1), 0).tolist(),
        # By default cma seeds and uses NumPy's global generator.
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
    }
    return cma.CMAEvolutionStrategy(start, sigma, settings | _STOPS | _NO_FILES)


class Merit:
    """The augmented Lagrangian of a point, which is `f` where there are no constraints."""

    def __init__(self, outputs: Callbacks, dimension: int) -> None:
        from cma.constraints_handler import AugmentedLagrangian

        self.constrained = len(outputs.scale) > 1
        self.points: list[Array] = []
        self._outputs, self._dimension = outputs, dimension
        self._lagrangian = AugmentedLagrangian(dimension)
        self._lagrangian.logging = 0

    def __call__(self, x: Array) -> float:
        x = x[: self._dimension]
        return self._outputs.f(x) + float(sum(self._lagrangian(self._outputs.g(x))))

    def evaluate(self, x: Array) -> float:
        self.points.append(x[: self._dimension])
        return self(x)

    def evaluate_together(self, generation: Sequence[Array]) -> list[float]:
        self._outputs.prefetch(np.array(generation)[:, : self._dimension])
        return list(map(self.evaluate, generation))

    def adapt(self, new: int, population: int) -> None:
        """Update the multipliers and penalty parameters from the best of the `new` latest points."""
        best = min(self.points[-new:], key=self)
        if not self._lagrangian.is_initialized:
            table = np.array([self._outputs.both(x) for x in self.points[-population:]])
            self._lagrangian.set_coefficients(table[:, 0], table[:, 1:])
        self._lagrangian.update(self._outputs.f(best), self._outputs.g(best))


def _evolve(strategy: Any, merit: Merit, with_surrogate: bool) -> None:
    from cma.fitness_models import SurrogatePopulation

    surrogate = SurrogatePopulation(merit.evaluate)
    model = surrogate.model
    while not strategy.stop():
        generation, before = strategy.ask(), len(merit.points)
        strategy.tell(generation, surrogate(generation) if with_surrogate else merit.evaluate_together(generation))
        if merit.constrained:
            merit.adapt(len(merit.points) - before, len(generation))
            # The merit function has changed, so the model gets its points again with their new values.
            known = [np.array(x) for x in model.X[::-1]]
            model.reset()
            for x in known:
                model.add_data_row(x, merit(x))
        if with_surrogate and np.isfinite(model.xopt).all():
            strategy.inject([np.clip(model.xopt, 0, 1)])
