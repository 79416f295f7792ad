"""Uniform sampling."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee

_POINTS_AT_ONCE = 2000


@dataclass(frozen=True)
class RandomSearchOptions:
    q: int = option(1, "Batch size.", low=1, high=1_000_000)


@solver(
    "random",
    "Uniform sampling: the baseline that any method must beat.",
    family=Family.CLASSICAL,
    revision=1,
    adaptive=False,
    batch_size="q",
)
def random_search(referee: Referee, rng: np.random.Generator, options: RandomSearchOptions) -> None:
    """Pure random search (Brooks 1958): independent uniform points, `q` at a time."""
    while True:
        batches = max(min(referee.remaining, _POINTS_AT_ONCE) // options.q, 1)
        referee.evaluate_batches(rng.random((batches * options.q, referee.dimension)), options.q, "sample")
