"""Whether the outputs are smooth, rippled or noisy, found from one point and its twin."""

from enum import Enum, auto

import numpy as np

from optarena.solvers.methods.auto.trials import Trials

_NUDGE = 1e-10  # far enough to be a new point for the referee, and too near for a smooth output to change much
_STEEP = 15  # a slope this many times that of the trend belongs to a ripple
_JUMP = 300  # and one this many times the steepest to any neighbour is no slope at all
_FAR = 0.1


class Texture(Enum):
    SMOOTH = auto()
    RIPPLED = auto()
    NOISY = auto()


def probe_texture(trials: Trials, row: int) -> Texture:
    """Evaluate a twin of the point `row`. Where an output jumps, that is kept as its `trials.noise`."""
    x = trials.samples.x[row]
    [twin] = trials.evaluate(trials.snap(x + np.where(x < 0.5, _NUDGE, -_NUDGE))[None], "noise test")
    if twin < 0:
        return Texture.SMOOTH
    y = trials.samples.y
    change, distances = np.abs(y[twin] - y[row]), np.linalg.norm(trials.samples.x - x, axis=1)
    slopes = np.abs(y - y[row]) / np.maximum(distances, _NUDGE)[:, None]
    near, far = np.argsort(distances, kind="stable")[2 : 2 * len(x) + 4], distances > _FAR
    jumps = change > _JUMP * _NUDGE * slopes[near].max(axis=0) + 1e-9 * np.abs(y[row])
    if jumps.any():
        trials.noise = change * jumps
        return Texture.NOISY
    steep = far.any() and change[0] / _NUDGE > _STEEP * slopes[far, 0].mean()
    return Texture.RIPPLED if steep else Texture.SMOOTH
