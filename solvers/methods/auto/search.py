"""The loop of `auto`: search a basin, look for a better one, and search again."""

from dataclasses import dataclass
from itertools import groupby, takewhile

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.methods.auto import trust_region
from optarena.solvers.methods.auto.coordinates import Coordinates
from optarena.solvers.methods.auto.design import design_points
from optarena.solvers.methods.auto.global_step import GlobalStep
from optarena.solvers.methods.auto.noise import NUDGE, REPLICATE, is_noisy, is_rippled, replicate
from optarena.solvers.methods.auto.phases import LOCAL_PHASES, TREND_PHASES, Phase
from optarena.solvers.methods.auto.regression import RatedPoint, Regression, best_observation, trend_points
from optarena.solvers.methods.auto.restarts import LocalSearch, Restarts
from optarena.solvers.methods.auto.samples import samples_of
from optarena.solvers.methods.auto.trust_region import Prospect, TrustRegion
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array, Indices

GLOBAL_STEPS = 6  # between two local searches, unless one finds a new best point
TREND_STEPS = 6  # for each variable, between two local searches on a rippled function
TREND_SPREADS = 0.3, 0.05  # of those steps' points around the trend's optimum, first and last
NOISY_STEPS, NOISY_SPREADS = 10, (0.15, 0.045)  # the same under noise, where the last spread then stays
NOISY_ROUND = 20  # under noise, so many iterations hold one global step
EVALUATIONS_PER_NOISE_TEST = 60
MAX_DUPLICATE_PROPOSALS = 8  # after so many in a row that gave no new point, any new point will do
ROUNDED, CHANCE_REPEATS = 0.02, 3  # a step this short is dropped with even odds after so many repeats
BREAKDOWN_NOTE = "A surrogate could not be fitted or solved, so a space-filling point was evaluated."
ERROR_CODE_NOTE = "Values far above all others were taken for error codes, and modelled as failures."


@dataclass(frozen=True)
class AutoOptions:
    q: int = option(1, "Batch size: the number of simulations that you can run at the same time.", low=1, high=64)


def design_size(options: AutoOptions, dimension: int) -> int:
    """Two points more than a plane needs. Batches make a larger design cheap, and it fills whole ones."""
    size = dimension + 3 if options.q == 1 else 2 * dimension + 3
    return options.q * -(-size // options.q)


@solver(
    "auto",
    "Needs no settings: a trust region on surrogates that select their own transforms, with global steps and restarts.",
    family=Family.DEFAULT,
    revision=2,
    design_size=design_size,
    continues=True,
    speed="surrogate",
    batch_size="q",
)
def auto(referee: Referee, rng: np.random.Generator, options: AutoOptions) -> None:
    """Minimise with surrogates that select their own kernel and transforms, and with no setting but the batch size.

    Every output has a Gaussian process or radial basis function over a linear tail. At each step it picks its kernel,
    a transform of the variables and a transform of its values by leave-one-out error. The steps are:

    1. Evaluate a Latin hypercube. Where most of it fails, sample near the successes.
    2. Search a basin with a trust region. Each step solves the surrogate problem
       by SQP, and by branch and bound over discrete variables. Distances follow the Hessian of the Lagrangian.
    3. Take a few global steps, which maximise log EI + log PF. A new best point leads back to 2.
    4. Refine the best point to full precision. Then restart 2 from a good point that is far from better ones.
    5. Where replicates show noise or ripples, step on a regression model. Under noise, recommend its optimum.

    It reports convergence once restarts keep finding the same basins. All of its state follows from the evaluations
    and their phases, so it continues from whatever `referee.seen` holds, and keeps away from `referee.pending`.

    Parameters
    ----------
    referee : Referee
        Evaluates points, and ends the run.
    rng : numpy.random.Generator
        The source of all random choices.
    options : AutoOptions
        `q` is the number of points in each batch.

    Examples
    --------
    >>> from optarena.solvers import minimize
    >>> round(minimize("g24", "auto", budget=30).fun, 3)
    -5.508
    """
    referee.initial_design(design_size(options, referee.dimension))
    search = Search(referee, rng, options.q)
    while True:
        search.iterate()


class Search:
    """One run. What it does next follows from the evaluations and their phases, so it can start at any point."""

    def __init__(self, referee: Referee, rng: np.random.Generator, q: int) -> None:
        self._referee, self._rng, self._q = referee, rng, q
        self._coordinates = Coordinates(referee.box)
        self._global, self._regression = GlobalStep(self._coordinates, rng), Regression(self._coordinates)
        self._restarts = Restarts()
        self._region: TrustRegion | None = None
        self._duplicate_proposals = 0
        self._is_resumed = self._has_noted_codes = False
        self._read()

    def iterate(self) -> None:
        """Evaluate one batch. Where a surrogate breaks down, the batch fills the space, and the run goes on."""
        try:
            self._step()
        except np.linalg.LinAlgError:
            self._referee.note(BREAKDOWN_NOTE)
            self._region = None
            self._design_step()

    def _step(self) -> None:
        samples, restarts = self._samples, self._restarts
        if not self._is_resumed:
            self._resume()
        if samples.ok.sum() < self._coordinates.dimension + 2 or self._duplicate_proposals >= MAX_DUPLICATE_PROPOSALS:
            self._design_step()
        elif self._coordinates.holds_some:  # the best point, around which the other steps search, has other values
            self._global_step()
        elif (twin := self._noise_test()) is not None:
            self._evaluate(twin, Phase.NOISE_TEST)
        elif is_noisy(samples) or (self._referee.noisy and not self._can_replicate):
            self._noisy_step()
        elif self._region and not self._region.finished:
            self._local_step(self._region)
        elif 0 < self._trend_progress(TREND_STEPS) < 1:
            self._trend_step()
        elif not restarts.searches or restarts.has_new_best(samples) or self._since_local(*TREND_PHASES):
            self._start()
        elif self._since_local(Phase.GLOBAL) < GLOBAL_STEPS:
            self._global_step()
        else:
            self._restart()

    @property
    def _repeats(self) -> int:
        """Results that were told for a known point."""
        return max(self._referee.spent - len(self._samples), 0)

    @property
    def _turn(self) -> int:
        return (len(self._samples) + self._repeats + len(self._pending)) // self._q

    @property
    def _can_replicate(self) -> bool:
        return bool(self._coordinates.continuous.any()) and not self._repeats

    def _may_be_rounded_away(self, x: Array) -> bool:
        """People round, so a short step may never give a new point. The more repeats, the likelier that is."""
        if not self._repeats or np.abs(self._samples.x - x).max(axis=1).min() > ROUNDED:
            return False
        return self._rng.random() < self._repeats / (self._repeats + CHANCE_REPEATS)

    def _restart(self) -> None:
        """Follow the trend under ripples, or else refine the best point, or else search another basin."""
        samples, restarts = self._samples, self._restarts
        last = restarts.searches[-1]
        improved, after_trend = samples.best in last.rows, samples.phases[last.rows[0] - 1] in TREND_PHASES
        if (improved or not after_trend) and (is_rippled(samples) or self._global.sees_ripples(samples)):
            self._trend_step()
            return
        # Mere digits wait until a restart has failed to find a better basin.
        is_due = not improved and not restarts.is_refined(samples.best)
        if not last.refines:
            region = self._trust_region(restarts.refinement(samples, len(samples)))
            if improved and self._region:
                region.learn_from(self._region)
            if (prospect := region.prospect(samples)) is Prospect.MORE or (prospect is Prospect.DIGITS and is_due):
                self._region = region
                self._local_step(region, Phase.REFINE)
                return
        self._start()

    def _trust_region(self, search: LocalSearch) -> TrustRegion:
        precision = trust_region.FINE if search.refines else trust_region.COARSE
        return TrustRegion(self._samples, search.start, search.radius, precision)

    def _start(self) -> None:
        self._region = self._trust_region(self._restarts.next(self._samples, len(self._samples)))
        self._local_step(self._region, Phase.START)

    def _resume(self) -> None:
        """Take up the last local search of an earlier attempt, unless that attempt had left it."""
        samples, searches, self._is_resumed = self._samples, self._restarts.searches, True
        has_left = self._since_local(Phase.GLOBAL, *TREND_PHASES) >= 2 * self._q
        if searches and not has_left and samples.ok[searches[-1].start]:
            batches: list[Indices] = []
            for _, group in groupby(searches[-1].rows, key=samples.phases.__getitem__):
                rows = np.array(list(group))
                batches += np.split(rows, range(self._q, len(rows), self._q))
            self._region = region = self._trust_region(searches[-1])
            region.replay(samples, batches)
            region.finished |= self._restarts.is_known_basin(samples, region.centre)
        self._assess()

    def _local_step(self, region: TrustRegion, label: Phase | None = None) -> None:
        """Points of a batch beyond those that the local search can use are global ones."""
        count = min(self._q, self._coordinates.dimension + 1)
        points, phase = region.propose(self._samples, count, self._pending, self._rng)
        if self._may_be_rounded_away(points[0]):
            self._global_step()
            return
        if count < self._q:
            others = self._global.propose(self._samples, self._q - count, np.vstack([self._pending, points]))
            points = np.vstack([points, others])
        rows = self._evaluate(points, label or phase)
        region.update(self._samples, rows[:count], phase)
        region.finished |= self._restarts.is_known_basin(self._samples, region.centre)
        if label or region.finished:
            self._assess()
        if label and not len(rows):  # a start that found no new point would be chosen again
            self._global_step()

    def _design_step(self) -> None:
        self._evaluate(design_points(self._samples, self._q, self._pending, self._rng), Phase.DESIGN)

    def _global_step(self) -> None:
        self._evaluate(self._global.propose(self._samples, self._q, self._pending), Phase.GLOBAL)

    def _trend_step(self, noisy: bool = False) -> None:
        steps, (first, last) = (NOISY_STEPS, NOISY_SPREADS) if noisy else (TREND_STEPS, TREND_SPREADS)
        spread = first * (last / first) ** min(self._trend_progress(steps), 1)
        optimum, recommended = self._regression.optimum(self._samples, spread, noisy)
        if noisy:
            self._recommend(recommended)
        is_due = self._q > 1 or self._turn % 2 == 0
        points, phase = trend_points(self._samples, optimum, is_due, spread, self._q, self._pending, self._rng)
        if not len(self._evaluate(points, phase)):
            self._global_step()

    def _trend_progress(self, steps: int) -> float:
        return self._since_local(*TREND_PHASES) / (steps * self._coordinates.dimension + self._q)

    def _noisy_step(self) -> None:
        self._region = None
        self._referee.converged(False)
        if self._turn % NOISY_ROUND:
            self._trend_step(noisy=True)
        else:
            self._global_step()

    def _noise_test(self) -> Array | None:
        """A replicate (1, d), if it is time for one: a local search struggles, or the problem says that it is noisy."""
        samples, region = self._samples, self._region
        tests = samples.rows_of(Phase.NOISE_TEST)
        if len(tests) and len(samples) - tests[-1] < EVALUATIONS_PER_NOISE_TEST:
            return None
        in_doubt = region is not None and (region.struggles or (region.finished and not region.converged))
        if self._duplicate_proposals or not self._can_replicate or not (in_doubt or self._referee.noisy):
            return None
        if len(self._pending) and cdist(self._pending, samples.x, "chebyshev").min() < REPLICATE:
            return None
        return replicate(samples, region.centre if region else samples.best)[None]

    def _assess(self) -> None:
        """Say whether more evaluations are likely to help. Under slight noise, recommend the best point."""
        is_searching = self._region is not None and not self._region.finished
        self._referee.converged(self._restarts.have_converged(self._samples, is_searching))
        # Before the noise test, nothing is known of the chance that the best point is truly feasible.
        if self._referee.noisy and self._samples.ok.any() and len(self._samples.rows_of(Phase.NOISE_TEST)):
            self._recommend(best_observation(self._samples))

    def _recommend(self, estimate: RatedPoint) -> None:
        self._referee.recommend(self._coordinates.to_unit(estimate.x[None]), estimate.f, estimate.feasibility)

    def _since_local(self, *phases: Phase) -> int:
        """The number of evaluations in these phases since the last one of a local search."""
        recent = takewhile(lambda phase: phase not in LOCAL_PHASES, reversed(self._samples.phases))
        return sum(phase in phases for phase in recent)

    def _evaluate(self, points: Array, phase: Phase) -> Indices:
        """Evaluate those of the points that are not pending. Returns the rows of the new ones."""
        if not np.isfinite(points).all():
            raise np.linalg.LinAlgError("a step is not finite")
        known, unit = len(self._samples), self._coordinates.to_unit(points)
        if len(self._pending):
            is_free = cdist(self._referee.box.snap(unit), self._referee.pending).min(axis=1) > NUDGE / 2
            unit = unit[is_free]
        self._referee.evaluate(unit, phase.value)
        self._read()
        self._duplicate_proposals = 0 if len(self._samples) > known else self._duplicate_proposals + 1
        return np.arange(known, len(self._samples))

    def _read(self) -> None:
        self._samples = samples_of(self._referee, self._coordinates)
        self._pending = self._coordinates.from_unit(self._referee.pending)
        self._restarts.read(self._samples)
        if self._samples.has_error_codes and not self._has_noted_codes:
            self._has_noted_codes = True
            self._referee.note(ERROR_CODE_NOTE)
