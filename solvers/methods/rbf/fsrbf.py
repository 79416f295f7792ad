"""The filter-based sequential radial basis function method, after Shi et al. 2018."""

import numpy as np

from optarena.solvers.infill.model_search import model_optimum
from optarena.solvers.methods.options import NoOptions
from optarena.solvers.methods.rbf.models import ScaledRbf, rbf_solver, start, starting_points
from optarena.solvers.referee.initial_designs import latin_hypercube
from optarena.solvers.referee.referee import Referee
from optarena.solvers.surrogates.quadratic import quadratic_terms
from optarena.solvers.utils.arrays import Array, Mask
from optarena.solvers.utils.values import Values

_CHEAP_POINTS = 2000
_SMALLEST_HALF_WIDTH = 1e-3
_CLASSIFIED_POINTS = 300  # the newest, so that a long run's iterations take bounded time


def design_size(options: object, dimension: int) -> int:
    return min(quadratic_terms(dimension), 5 * dimension)


@rbf_solver(
    "fsrbf",
    "Minimises RBF models, then samples around that point, in a region sized by a support vector classifier.",
    source="after Shi 2018",
    revision=1,
    design_size=design_size,
)
def fsrbf(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Filter-based sequential radial basis functions, after Shi et al. (2018).

    The paper was not at hand: the steps follow a description of a third party's implementation. From a Latin hypercube
    of `min((d + 1)(d + 2) / 2, 5d)` points, each iteration

    1. fits a cubic RBF to each output, and evaluates the models' optimum, or else their least violation;
    2. forms the filter: the points that no other beats in both objective and violation;
    3. trains a support vector classifier to tell the filter from the rest, and finds the centre of its class;
    4. evaluates `d` Latin hypercube points around the models' optimum, within its distance from that centre over `d`.
    """
    d = referee.dimension
    models = ScaledRbf(start(referee, rng, design_size(options, d)))
    while True:
        optimum = model_optimum(models.fit(referee.seen), starting_points(referee.seen, rng))
        referee.evaluate(optimum, "infill")
        centre = promising_centre(referee.seen[referee.seen.ok], rng)
        half_width = max(float(np.linalg.norm(optimum - centre)) / d, _SMALLEST_HALF_WIDTH)
        lower, upper = np.maximum(optimum - half_width, 0.0), np.minimum(optimum + half_width, 1.0)
        referee.evaluate(lower + (upper - lower) * latin_hypercube(d, d, rng), "sample")


def in_filter(known: Values) -> Mask:
    """The rows that are Pareto-optimal in `f` and in the largest violation."""
    order = np.lexsort((known.f, np.where(known.feasible, 0.0, known.violation)))
    f, members = known.f[order], np.zeros(len(known), bool)
    members[order] = np.append(True, f[1:] < np.minimum.accumulate(f)[:-1])
    return members


def promising_centre(known: Values, rng: np.random.Generator) -> Array:
    """The mean of the cheap points that are classified with the filter. Without any, the filter's own mean."""
    from sklearn.svm import SVC  # slow to import, and no other solver needs it

    members = in_filter(known)
    used = members | (np.arange(len(known)) >= len(known) - _CLASSIFIED_POINTS)
    cheap = rng.random((_CHEAP_POINTS, known.x.shape[1]))
    if not members[used].all():
        # The filter is a small minority, which an unweighted classifier would ignore.
        promising = SVC(class_weight="balanced").fit(known.x[used], members[used]).predict(cheap)
        if promising.any():
            return np.asarray(cheap[promising].mean(axis=0))
    return np.asarray(known.x[members].mean(axis=0))
