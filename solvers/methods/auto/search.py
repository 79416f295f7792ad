"""The loop of `auto`: descend into a basin, look for a better one, and descend again."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.declaration import Family, solver
from optarena.solvers.methods.auto.descent import Descent
from optarena.solvers.methods.auto.exploring import Explorer
from optarena.solvers.methods.auto.noise import noise_between, twin_of
from optarena.solvers.methods.auto.restarts import Basins
from optarena.solvers.methods.auto.trend import follow_trend
from optarena.solvers.methods.auto.trials import Trials
from optarena.solvers.options import option
from optarena.solvers.referee import Referee


@dataclass(frozen=True)
class Options:
    q: int = option(
        1, "Points an iteration: the number of simulations that you can run at the same time.", low=1, high=64
    )


def design_size(options: Options, dimension: int) -> int:
    """Two points more than a plane needs, in whole batches."""
    return options.q * -(-(dimension + 3 + (options.q > 1) * int(1 * dimension)) // options.q)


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
    trials = Trials(referee, rng, q)
    explorer, basins = Explorer(trials), Basins()
    start, radius = trials.samples.best, 0.3
    first = start
    while True:
        descend(trials, explorer, basins, start, radius)
        if trials.noise is not None and trials.noise.any():
            before = len(trials.samples)
            follow_trend(trials, trials.samples.best, (4 * d + 4) // q + 2)
            basins.visited.update(range(before, len(trials.samples)))
        elif explorer.sees_ripples and 1:
            before = len(trials.samples)
            start = follow_trend(trials, trials.samples.best, (2 * d) // q + 1)
            basins.visited.update(range(before, len(trials.samples)))
            descend(trials, explorer, basins, start, 0.02)
        elif len(basins.ended) > 0 and start != first and Descent(trials, trials.samples.best, 0.05).has_step():
            descend(trials, explorer, basins, trials.samples.best, 0.05)
        start, radius = explore(trials, explorer, basins)


def descend(trials: Trials, explorer: Explorer, basins: Basins, start: int, radius: float) -> None:
    descent = Descent(trials, start, radius)
    basins.visited.add(start)
    local = min(trials.q, trials.dimension + 1)
    while not descent.finished:
        points = descent.propose(local)
        rows = trials.evaluate(np.array(points + explorer.propose(trials.q - local, points)), "local")[:local]
        descent.update(rows)
        if trials.noise is None and (descent.misses >= 4 + trials.dimension // 2 or descent.finished):
            twin = trials.evaluate(twin_of(trials, descent.centre)[None], "noise test")[0]
            trials.noise = noise_between(trials, descent.centre, twin) * (twin >= 0)
            basins.visited.add(int(twin))
            if trials.noise.any():
                break
        basins.visited.update(rows.tolist())
        if basins.holds(trials.samples, descent.centre):
            return
    basins.ended.append(descent.centre)


def explore(trials: Trials, explorer: Explorer, basins: Basins) -> tuple[int, float]:
    taken = 0
    while True:
        count = trials.q * (1 + len(trials.samples) // 150)
        trials.evaluate(np.array(explorer.propose(count, [])), "global")
        taken += count
        start = basins.next_start(trials.samples)
        if trials.samples.best not in basins.visited:
            return trials.samples.best, 0.1
        if start and taken >= 6:
            return start[0], min(0.3, 0.5 * start[1] / np.sqrt(trials.dimension))
