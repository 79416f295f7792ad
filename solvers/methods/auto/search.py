"""The loop of `auto`: descend into a basin, look for a better one, and descend again."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.declaration import Family, solver
from optarena.solvers.methods.auto.charts import charts_of
from optarena.solvers.methods.auto.local import Descent
from optarena.solvers.methods.auto.samples import samples_of
from optarena.solvers.options import option
from optarena.solvers.referee import Referee


@dataclass(frozen=True)
class Options:
    q: int = option(
        1, "Points an iteration: the number of simulations that you can run at the same time.", low=1, high=64
    )


def design_size(options: Options, dimension: int) -> int:
    return options.q * -(-int(1 * dimension + 3) // options.q)


@solver(
    "auto",
    "Needs no settings: local models that choose their own form, with global steps and restarts.",
    family=Family.DEFAULT,
    revision=1,
    design_size=design_size,
)
def auto(referee: Referee, rng: np.random.Generator, options: Options) -> None:
    d, q = referee.dimension, options.q
    referee.initial_design(design_size(options, d))
    while referee.seen.ok.sum() < d + 2:
        referee.evaluate(rng.random((q, d)), "design")
    charts = charts_of(referee.box)
    samples = samples_of(referee.seen)
    start = samples.values.best
    while True:
        descent = Descent(referee.box, charts, rng, start, 0.3)
        while not descent.finished:
            known = len(samples)
            referee.evaluate(descent.propose(samples, q), "local")
            samples = samples_of(referee.seen)
            descent.update(samples, list(range(known, len(samples))))
        referee.evaluate(rng.random((q, d)), "global")
        samples = samples_of(referee.seen)
        start = len(samples) - 1
