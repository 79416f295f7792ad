"""The loop that the population methods share. They compare points by the feasibility rules of `Values.ranking`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from optarena.solvers.methods.choices import needs_ordered_variables
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.initial_designs import latin_hypercube
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array, Indices
from optarena.solvers.utils.values import Values

SMALLEST, LARGEST = 6, 30


@dataclass(frozen=True)
class SwarmOptions:
    size: int | None = option(
        None,
        f"Size of the population. Automatic: the square root of the budget, from {SMALLEST} to {LARGEST}.",
        low=SMALLEST,
        high=2000,
    )


def _design_size(options: SwarmOptions, dimension: int) -> int:
    return options.size or SMALLEST


population_solver = partial(
    solver, family=Family.POPULATION, design_size=_design_size, batch_size="size", unsuitable=needs_ordered_variables
)


def first_population(referee: Referee, rng: np.random.Generator, size: int | None) -> Values:
    """The initial design, cut to its best points or extended where the study gives it another size."""
    size = size or int(np.clip(round(referee.budget**0.5), SMALLEST, LARGEST))
    design = referee.initial_design(size)
    if len(design) < size:
        return design.joined(referee.evaluate(latin_hypercube(size - len(design), referee.dimension, rng), "design"))
    return design[np.sort(design.ranking()[:size])]


class Swarm:
    """`now` holds where each member is, `own_best` the best that each has been, and `elite` the best distinct points
    so far, best first and as many as there are members."""

    def __init__(self, referee: Referee, rng: np.random.Generator, options: SwarmOptions) -> None:
        self._referee = referee
        self.now = self.own_best = first_population(referee, rng, options.size)
        self.elite = self.now[self.now.ranking()]
        self.size, self.dimension = self.shape = self.now.x.shape

    @property
    def leader(self) -> Array:
        return np.asarray(self.elite.x[0])

    def generations(self) -> Iterator[float]:
        """The share of the budget spent, which stands for the papers' `t / T`, until the referee ends the run."""
        while True:
            yield self._referee.spent / self._referee.budget

    def move(self, points: Array) -> None:
        """Send every member to its point."""
        self.now = self.evaluate(points)
        self.own_best = better_of(self.own_best, self.now)

    def evaluate(self, points: Array) -> Values:
        new = self._referee.evaluate(points, "generation")
        known = {row.tobytes() for row in self.elite.x}
        fresh = {row.tobytes(): at for at, row in enumerate(new.x) if row.tobytes() not in known}
        pool = self.elite.joined(new[list(fresh.values())])
        self.elite = pool[pool.ranking()[: self.size]]
        return new


def ranks(values: Values) -> Indices:
    """The place of each row in the ranking; 0 is best."""
    return np.argsort(values.ranking())


def better_of(old: Values, new: Values) -> Values:
    """Row by row; `old` wins a tie."""
    both, rows = old.joined(new), np.arange(len(old))
    place = ranks(both)
    return both[np.where(place[rows + len(old)] < place[rows], rows + len(old), rows)]
