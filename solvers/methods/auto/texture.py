"""Whether the outputs are smooth, rippled or noisy, found from one point and its twin."""

from enum import Enum, auto

import numpy as np

from optarena.solvers.methods.auto.trials import Trials

_NUDGE = 1e-10  # far enough to be a new point for the referee, and too near for a smooth output to change much
_STEEP = 15  # a slope this many times that of the trend belongs to a ripple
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
    changes, distances = np.abs(y - y[row]), np.linalg.norm(trials.samples.x - x, axis=1)
    jumps = changes[twin] > 1e-5 * np.median(changes, axis=0) + 1e-9 * np.abs(y[row])
    if jumps.any():
        trials.noise = changes[twin] * jumps
        return Texture.NOISY
    far = distances > _FAR
    steep = far.any() and changes[twin, 0] / _NUDGE > _STEEP * np.median(changes[far, 0] / distances[far])
    return Texture.RIPPLED if steep else Texture.SMOOTH
