"""Designs as they were really made, which miss their bounds and `require` by a little."""

import numpy as np

from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.utils.arrays import Array, Mask

BOUND_MARGIN = 0.05  # how far a design may lie outside its bounds, as a share of the range
WEIGHING_ERROR = 0.02  # as a share of each value


def near_bounds(box: SearchSpace, x: Array) -> Mask:
    """Tell for each value of `x` (n, d) whether it lies within its bounds, or outside by at most the margin."""
    ends = np.array([box.lower, box.upper])
    lower, upper = ends + BOUND_MARGIN * np.where(box.log, np.abs(ends), box.width) * [[-1], [1]]
    return np.asarray((lower <= x) & (x <= upper))


def missed_requirements(box: SearchSpace, x: Array) -> tuple[Mask, Mask]:
    """Find the values of `require` (n, r) that `x` misses only by what weighing explains, and those that it breaks."""
    if not box.requirements:
        return np.zeros((len(x), 0), bool), np.zeros((len(x), 0), bool)
    excess_at = box.requirements.lenient_excess
    excess = excess_at(x)
    errors, least = np.minimum(WEIGHING_ERROR * np.abs(x), BOUND_MARGIN * box.width), excess.copy()
    with np.errstate(invalid="ignore"):
        for at in np.flatnonzero(~box.unordered):
            step = errors * (np.arange(x.shape[1]) == at)
            least += np.fmin(np.fmin(excess_at(x + step), excess_at(x - step)) - excess, 0)
    return (excess > 0) & (least <= 0), ~(least <= 0)


def allow_for_weighing(problem: Problem, x: Array, g: Array) -> Array:
    """Give the constraints `g` (n, m) of measured designs, with each requirement met that weighing explains."""
    weighed, g = np.zeros(g.shape, bool), g.copy()
    if required := [statement for statement in statements(problem) if statement.required]:
        weighed[:, required[0].columns.start :] = missed_requirements(problem.box, x)[0]
    for statement in required:
        is_met = weighed[:, statement.columns].any(axis=1) & ~np.isnan(g[:, statement.columns]).any(axis=1)
        g[is_met, statement.columns] = -statement.slack
    return g


def nearest_allowed(box: SearchSpace, x: Array) -> Array:
    """Move measured designs (n, d) into the bounds, on to the steps, and to `require` if they only just miss it."""
    moved = box.on_steps(np.clip(x, box.lower, box.upper))
    if box.requirements and len(x):
        rows = (box.requirements.lenient_excess(moved) > 0).any(axis=1) & ~missed_requirements(box, x)[1].any(axis=1)
        moved[rows] = box.to_real(box.snap(box.to_unit(moved[rows])))
    return moved
