"""Kriging-based sequential optimisation with a hybrid infill strategy (Wang et al.)."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.infill.acquisition import (
    Acquisition,
    constrained,
    generalised_improvement,
    low_value,
    lower_confidence_bound,
    times_pf,
)
from optarena.solvers.infill.improvement import safe_log
from optarena.solvers.infill.loop import encoding_of, fitted_models
from optarena.solvers.infill.maximiser import Batch
from optarena.solvers.infill.slsqp import Bounds
from optarena.solvers.methods.kriging.family import kriging_solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.encoding import OneHot
from optarena.solvers.surrogates.output_models import OutputModels
from optarena.solvers.surrogates.posterior import Posterior, Prediction
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values


@dataclass(frozen=True)
class KsoHisOptions:
    max_power: int = option(5, "The ceiling on the power of the generalised expected improvement.", low=1, high=20)
    min_radius: float = option(
        0.01, "The trust region restarts once its half-width is below this share of each range.", low=1e-6, high=0.5
    )


def design_size(options: object, dimension: int) -> int:
    return 2 * (dimension + 4)


@kriging_solver(
    "kso-his",
    "Kriging with three criteria in a trust region; a screening keeps one or two of their points.",
    source="Wang et al.",
    revision=1,
    design_size=design_size,
    batch_size=3,
)
def kso_his(referee: Referee, rng: np.random.Generator, options: KsoHisOptions) -> None:
    """Kriging-based sequential optimisation with a hybrid infill strategy (Wang, Li, Liu, Shen and Zhang).

    From `2(d + 4)` points, each iteration finds three candidates in a trust region: the least prediction weighted by
    distance, the largest generalised expected improvement, and the largest curvature of the model. A screening keeps
    one or two, and the ratio of the actual to the predicted gain resizes the region.

    The paper has bounds only. With constraints, each acquisition function is multiplied by the probability of
    feasibility.
    """
    referee.initial_design(design_size(options, referee.dimension))
    region, last_theta = KsoHisTrustRegion(referee.dimension, options.min_radius), None
    if "infill" in referee.phases:
        region.retrace(referee.seen, referee.phases)
        last_theta = _theta_before_the_last_point(referee)
    for seen, models in fitted_models(referee, rng, always_retune=True):
        theta = _standardised_theta(models, seen)
        change = 0.0 if last_theta is None else float(np.linalg.norm(theta - last_theta))
        power, last_theta = min(max(round(change), 1), options.max_power), theta  # equation 12

        batch = Batch(models, referee, rng, region.bounds)
        batch.pick(times_pf(seen, distance_weighted_prediction(seen, models.encoding)))
        batch.pick(constrained(seen, generalised_improvement(power)))
        batch.pick(times_pf(seen, curvature(models.posterior)))

        chosen = screened(models.predict(batch.points), seen, models.encoding)
        new = referee.evaluate(chosen, "infill")
        region.update(seen, new, models.predict(chosen).mean[:, 0])


def _standardised_theta(models: OutputModels, seen: Values) -> Array:
    return np.asarray(models.theta[0] * models.encoding(seen.x[seen.ok]).var(axis=0))


def _theta_before_the_last_point(referee: Referee) -> Array | None:
    """What the last iteration's theta was, for a run that continues from its record."""
    earlier = referee.seen[:-1]
    try:
        models = OutputModels(encoding=encoding_of(referee)).fit(Values(earlier.x, earlier.f, earlier.g[:, :0]))
    except np.linalg.LinAlgError:
        return None
    return _standardised_theta(models, earlier)


def distance_weighted_prediction(seen: Values, encoding: OneHot) -> Acquisition:
    """Equations 8 and 9."""

    def weighted(at: Prediction) -> Array:
        distances, mean = encoding.distances(at.x, seen.x), at.mean[:, 0]
        spread = np.ptp(distances, axis=1) / np.sqrt(seen.x.shape[1])
        return np.asarray(mean * np.where(mean > 0, spread, 1 - spread))

    return low_value(weighted, seen)


def curvature(posterior: Posterior) -> Acquisition:
    """Equation 17. The root of the sum of a symmetric matrix's squared eigenvalues is its Frobenius norm."""
    return lambda at: safe_log(np.hypot.reduce(posterior.hessian(at.x).reshape(len(at.x), -1), axis=1, initial=0.0))


def screened(candidates: Prediction, seen: Values, encoding: OneHot) -> Array:
    """Section 3.3: of the two best candidates, those with a steeper predicted change than the two closest points."""
    two = np.argsort(-times_pf(seen, low_value(lower_confidence_bound(0.0), seen))(candidates))[:2]
    x, mean, known = candidates.x[two], candidates.mean[two, 0], seen[seen.ok]
    between = encoding.distances(known.x, known.x, "sqeuclidean")
    np.fill_diagonal(between, np.inf)
    m, n = np.unravel_index(between.argmin(), between.shape)
    to_known = encoding.distances(x, known.x, "sqeuclidean")
    change = np.abs(mean - known.f[to_known.argmin(axis=1)])
    steep = change * between[m, n] >= abs(known.f[m] - known.f[n]) * to_known.min(axis=1)
    return np.asarray(x[steep] if steep.any() else x[:1])


class KsoHisTrustRegion:
    """Equations 23 to 25, in half-widths. It starts, and restarts, as the whole search space."""

    def __init__(self, dimension: int, min_radius: float) -> None:
        self._min_radius = min_radius
        self._middle = np.full(dimension, 0.5)
        self._centre, self._radius = self._middle, 0.5

    @property
    def bounds(self) -> Bounds:
        return np.maximum(self._centre - self._radius, 0.0), np.minimum(self._centre + self._radius, 1.0)

    def update(self, before: Values, new: Values, predicted: Array) -> None:
        both = before.joined(new)
        winner = both.best - len(before)
        if winner < 0:
            ratio = 0.0
        elif not before.feasible.any():
            ratio = 1.0
        else:
            expected = before.f[before.best] - predicted[winner]
            ratio = (before.f[before.best] - new.f[winner]) / expected if expected > 0 else 0.0
        self._resize(both.x[both.best], ratio)

    def retrace(self, seen: Values, phases: list[str]) -> None:
        """Rebuild the region from a run's record, which holds no predictions and does not say where iterations end.

        So each infill point counts as an iteration, and one that improved leaves the radius as it is.
        """
        places = np.argsort(seen.ranking())
        best_so_far = seen.ranking()[np.minimum.accumulate(places)]
        for row in np.flatnonzero(np.array(phases) == "infill"):
            self._resize(seen.x[best_so_far[row]], 0.5 if best_so_far[row] == row else 0.0)

    def _resize(self, centre: Array, ratio: float) -> None:
        self._centre = centre
        self._radius = min(self._radius * (0.25 if ratio <= 0.25 else 1.0 if ratio <= 0.75 else 2.0), 1.0)
        if self._radius < self._min_radius:
            self._centre, self._radius = self._middle, 0.5
