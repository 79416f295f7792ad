"""Finding the new point that a criterion likes best."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from optarena.solvers.arrays import Array, Mask
from optarena.solvers.infill.criteria import Criterion
from optarena.solvers.referee import Referee
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.surrogates.posterior import Posterior, Prediction

SMALLEST_GAP = 1e-7
_STEP = 1e-9


def maximise(
    criterion: Criterion,
    models: OutputModels,
    referee: Referee,
    rng: np.random.Generator,
    *,
    region: tuple[Array, Array] | None = None,
    pending: Array | None = None,
) -> Array:
    """The best point (d,) in the unit cube, or between the corners of `region`.

    It is on the steps, is neither evaluated nor among the `pending` (n, d), and is nearer to a successful evaluation
    than to a failed one. Only where no such point is found is it any other.
    """
    d, seen = referee.dimension, referee.seen
    lower, upper = region or (np.zeros(d), np.ones(d))
    centres = seen.x[seen.ranking()[:5]]
    near = centres[rng.integers(len(centres), size=300)]
    near = near + rng.normal(size=near.shape) * 10 ** rng.uniform(-4, -0.5, (len(near), 1))
    x = np.clip(np.vstack([rng.uniform(lower, upper, (500, d)), near]), lower, upper)
    scores = criterion(models.predict(x))
    starts = x[[np.argmax(scores[:500]), 500 + np.argmax(scores[500:])]]
    climbed = np.array([_climb(criterion, models.posterior, start, lower, upper) for start in starts])
    x = referee.box.snap(np.vstack([climbed, x]))
    scores = criterion(models.predict(x))
    return x[np.lexsort((-scores, ~_admissible(x, referee, pending)))[0]]


def _admissible(x: Array, referee: Referee, pending: Array | None) -> Mask:
    seen = referee.seen
    gaps = cdist(x, seen.x if pending is None else np.vstack([seen.x, pending]))
    return np.asarray((gaps.min(axis=1) > SMALLEST_GAP) & seen.ok[gaps[:, : len(seen)].argmin(axis=1)])


def _climb(criterion: Criterion, posterior: Posterior, start: Array, lower: Array, upper: Array) -> Array:
    d = len(start)
    steps = _STEP * np.vstack([np.zeros(d), np.eye(d)])

    def loss(x: Array) -> tuple[float, Array]:
        at, by_mean, by_std = posterior.slopes(x[None])
        std = np.maximum(at.std + steps @ by_std[0].T, at.std / 2)
        scores = criterion(Prediction(x + steps, at.mean + steps @ by_mean[0].T, std))
        return -scores[0], (scores[0] - scores[1:]) / _STEP

    bounds = np.column_stack([lower, upper])
    return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 60}).x)
