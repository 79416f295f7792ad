"""Whether the simulator is noisy."""

import numpy as np

from optarena.solvers.arrays import Array
from optarena.solvers.methods.auto.trials import Trials

_NUDGE = 1e-10  # far enough to be a new point for the referee, and too near for a smooth output to change


def twin_of(trials: Trials, row: int) -> Array:
    x = trials.samples.x[row]
    return trials.snap(x + np.where(x < 0.5, _NUDGE, -_NUDGE))


def noise_between(trials: Trials, row: int, twin: int) -> Array:
    """(k,): how much each output differs between a point and its twin, and 0 where that is as good as nothing."""
    y = trials.samples.y
    difference = np.abs(y[twin] - y[row])
    return np.where(difference > 1e-5 * np.median(np.abs(y - y[row]), axis=0) + 1e-9 * np.abs(y[row]), difference, 0.0)
