"""The declaration, the initial design and the surrogates that the RBF solvers share."""

from functools import partial

import numpy as np

from optarena.solvers.methods.choices import needs_ordered_variables
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.referee.callbacks import spread
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.rbf import RBF
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values

_MODEL_POINTS = 300
_RANDOM_STARTS = 2

rbf_solver = partial(solver, family=Family.SURROGATE, unsuitable=needs_ordered_variables, speed="surrogate")


def design_size(options: object, dimension: int) -> int:
    """As many points as the linear tail needs."""
    return dimension + 1


def start(referee: Referee, rng: np.random.Generator, size: int) -> Values:
    """The initial design, and random points until enough have values for a model. Gives those with values."""
    referee.initial_design(size)
    while referee.seen.ok.sum() < design_size(None, referee.dimension):
        referee.evaluate(rng.random(referee.dimension), "design")
    return referee.seen[referee.seen.ok]


def starting_points(seen: Values, rng: np.random.Generator) -> Array:
    """Where searches on the models start: at the best point, and at a few random ones."""
    return np.vstack([seen.x[seen.best], rng.random((_RANDOM_STARTS, seen.x.shape[1]))])


class ScaledRbf:
    """Fits `f` and every `g` together, each divided by its spread over the first points."""

    def __init__(self, first: Values) -> None:
        self._scale = spread(np.column_stack([first.f, first.g]))

    def scaled(self, values: Values) -> Array:
        return np.asarray(np.column_stack([values.f, values.g]) / self._scale)

    def fit(self, seen: Values) -> RBF:
        """A long run uses only the points nearest the best one, so that a fit takes bounded time."""
        known = seen[seen.ok]
        known = known[np.argsort(((known.x - known.x[known.best]) ** 2).sum(axis=1))[:_MODEL_POINTS]]
        return RBF("cubic").fit(known.x, self.scaled(known))
