"""The step for noise and ripples: a model that smooths, whose optimum is trusted over any single value."""

import numpy as np

from optarena.solvers.methods.auto.choosing import Modeller
from optarena.solvers.methods.auto.crashes import Crashes
from optarena.solvers.methods.auto.geometry import most_points, with_spread
from optarena.solvers.methods.auto.kernels import SMOOTHING
from optarena.solvers.methods.auto.subproblem import Subproblem
from optarena.solvers.methods.auto.trials import Trials


def follow_trend(trials: Trials, start: int, steps: int) -> int:
    """Take `steps` iterations from the row `start`. Returns the row nearest to the last optimum of the model."""
    modeller, d = Modeller(trials.charts, SMOOTHING), trials.dimension
    centre, radius = trials.samples.x[start], 0.1
    for step in range(steps):
        samples = trials.samples
        rows = np.argsort(np.linalg.norm(samples.x - centre, axis=1), kind="stable")[
            : min(most_points(d), 20 * (d + 1))
        ]
        model = modeller.fit(samples, rows, 1 / (1 + (np.arange(len(rows)) / (0.6 * len(rows))) ** 4))
        subproblem = Subproblem(trials, model, Crashes(samples, centre), centre, radius)
        optimum = trials.snap(subproblem.with_margins(subproblem.solve(centre), np.inf, 1.5).x)
        move = np.abs(optimum - centre).max()
        centre, radius = optimum, float(np.clip(max(0.8 * radius, 1.2 * move), 0.02, 0.1))
        # A point at the optimum says little about the slopes there, so points around it take turns with it.
        known = np.abs(samples.tried - centre).max(axis=1).min() < 1e-4
        points = [] if known or (trials.q == 1 and step % 2 == 1) else [centre]
        trials.evaluate(np.array(with_spread(trials, points, trials.q - len(points), centre, 0.5 * radius)), "trend")
    return int(np.linalg.norm(trials.samples.x - centre, axis=1).argmin())
