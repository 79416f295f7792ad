"""Mixtures: designs in round numbers that meet the linear equalities of `require` exactly."""

import math

import numpy as np

from optarena.solvers.problems.constraints import formulas_of, statements
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.arrays import Array, Indices, Mask

_DIGITS = 4  # of a continuous variable's range
_LINEAR = 1e-7  # how far an equality may depart from its tangent, as a share of its change across the ranges
_FARTHEST = 0.01  # round numbers may cost so much more of a move than exact ones, as a share of the ranges
_ROUNDING = 1e-11
_MOST_NODES = 2_000


def misplaced_sums(problem: Problem) -> list[str]:
    """Advise on each equality under `constraints` that needs no measurement."""
    formulas = formulas_of(problem)
    texts = [
        formulas.constraints[statement.columns.start].text
        for statement in statements(problem)
        if formulas and statement.comparison and statement.comparison.relation == "=="
        if not statement.required and not formulas.reads_outputs[1 + statement.columns.start]
    ]
    return [
        f"The constraint '{text}' depends on the variables alone. Move it from `constraints` to `require`: then every "
        "suggestion meets it, and a design that misses it only by weighing counts."
        for text in dict.fromkeys(texts)
    ]


def with_exact_sums(problem: Problem, x: Array) -> Array:
    """Move each of the points (n, d) that meet `require` to a near one that meets its linear equalities exactly."""
    sides, slack = _equalities(problem)
    return np.array([_exact(problem, point, sides, slack) for point in x]) if len(sides) and len(x) else x


def meets_equalities(problem: Problem, x: Array) -> bool:
    """Tell whether a point (d,) meets the equalities of `require` without any tolerance, but for rounding."""
    sides, slack = _equalities(problem)
    if not problem.box.requirements:
        return True
    misses = problem.box.requirements.lenient_excess(x[None])[0, sides] + slack
    return bool((np.abs(misses) <= _ROUNDING * max(np.abs(x).sum(), 1)).all())


def _equalities(problem: Problem) -> tuple[Indices, float]:
    """Find the first column of each equality among the values of `require`, and the tolerance that they share."""
    required = [statement for statement in statements(problem) if statement.required]
    equalities = [each for each in required if each.comparison and each.comparison.relation == "=="]
    sides = np.array([each.columns.start - required[0].columns.start for each in equalities], np.intp)
    return sides, max((each.slack for each in equalities), default=0.0)


def _exact(problem: Problem, x: Array, sides: Indices, slack: float) -> Array:
    """Solve for whole numbers of each variable's last digit. `sides` has the first column of each equality."""
    box = problem.box
    assert box.requirements
    excess_at, steps = box.requirements.lenient_excess, np.array(list(map(_step, box.variables)))
    is_involved = np.array([name in box.requirements.variables for name in problem.variables])
    free = np.flatnonzero(is_involved & (steps > 0) & ~box.held)
    if not free.size:
        return x
    moves, steps = np.diag(steps)[free], steps[free]
    [excess] = excess_at(x[None])
    slopes = (excess_at(x + moves) - excess).T  # for one step of each free variable
    across = np.random.default_rng(0).uniform(0.5, 1, len(free)) * box.width[free] / steps
    bend = np.abs(excess_at((x + across @ moves)[None])[0] - excess - slopes @ across)
    is_linear, is_movable = bend <= _LINEAR * (np.abs(slopes) @ across), np.abs(slopes).sum(axis=1) > 0
    exact = sides[(is_linear & is_movable)[sides]]
    if not exact.size or not np.isfinite(slopes).all():
        return x
    # A step inside a curved border allows for its curve.
    highest, lowest = -excess - np.abs(slopes).sum(axis=1) * ~is_linear, np.full(len(excess), -np.inf)
    lowest[exact] = highest[exact] = -excess[exact] - slack
    rows = is_movable & ~np.isin(np.arange(len(excess)), exact + 1)
    origins = np.where(box.steps > 0, box.lower, 0.0)[free]
    at, first, last = ((values[free] - origins) / steps for values in (x, box.lower, box.upper))
    # The larger shares take the remainder, so that one at zero stays there.
    costs = steps / box.width[free] * (2 - box.to_unit(x)[free])
    program = slopes[rows], lowest[rows], highest[rows], at, first, last, costs
    unrounded, rounded = (_nearest(*program, whole) for whole in (box.steps[free] > 0, np.ones(len(free), bool)))
    if rounded is not None and unrounded is not None and costs @ np.abs(rounded - unrounded) > _FARTHEST:
        rounded = None
    for counts in (rounded, unrounded):
        if counts is not None:
            moved = x.copy()
            moved[free] = [float(f"{value:.14g}") for value in origins + steps * counts]
            if not box.broken_requirement(moved := box.on_steps(np.clip(moved, box.lower, box.upper))):
                return moved
    return x


def _nearest(
    slopes: Array, lowest: Array, highest: Array, at: Array, first: Array, last: Array, costs: Array, whole: Mask
) -> Array | None:
    """Find the counts from `first` to `last` nearest to `at`, with `lowest <= slopes @ (counts - at) <= highest`."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and few studies need it

    size, start = len(at), np.round(at)
    scales = np.where(slopes == 0, np.inf, np.abs(slopes)).min(axis=1)
    shift, one = slopes @ (at - start), np.eye(size)
    # The unknowns are each count less its start, and then its distance from `at`.
    limits = [
        LinearConstraint(
            np.hstack([slopes / scales[:, None], 0 * slopes]), (lowest + shift) / scales, (highest + shift) / scales
        ),
        LinearConstraint(np.block([[one, one], [-one, one]]), np.concatenate([at - start, start - at])),
    ]
    bounds = Bounds(np.append(first - start - 1e-9, 0 * at), np.append(last - start + 1e-9, np.full(size, np.inf)))
    found = milp(
        np.append(0 * at, costs / costs.min()),
        integrality=np.append(whole, 0 * at),
        bounds=bounds,
        constraints=limits,
        options={"node_limit": _MOST_NODES},
    )
    return None if found.x is None else np.asarray(start + np.where(whole, np.round(found.x[:size]), found.x[:size]))


def _step(variable: Variable) -> float:
    """Give the unit in which a variable is counted; 0 for one whose values are listed."""
    if variable.count:
        return 0.0 if variable.choices else variable.step
    size = variable.upper - variable.lower
    if variable.log:
        size = min(size, 100 * min(map(abs, variable)))
    return float(10.0 ** (math.floor(math.log10(size) + 1e-9) - _DIGITS))
