"""Nonlinear branch and bound, after Sandgren 1990, on RBF models."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.infill.model_search import SmoothModel, merit, model_optimum
from optarena.solvers.infill.slsqp import Bounds
from optarena.solvers.methods.options import option
from optarena.solvers.methods.rbf.models import ScaledRbf, rbf_solver, start, starting_points
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array, Indices

_ON_A_VALUE = 1e-6  # as a share of the spacing of the values
_SMALLEST_MOVE = 1e-6
_LARGEST_MARGIN = 0.01
_SMALLEST_GAIN = 1e-6  # relative


@dataclass(frozen=True)
class BranchAndBoundOptions:
    nodes: int = option(50, "Nodes after which a tree search takes the best design that it has.", low=1, high=100_000)
    patience: int = option(40, "Iterations in a row without a better point, after which it stops.", low=1, high=100_000)


def design_size(options: object, dimension: int) -> int:
    return 2 * dimension + 1


@rbf_solver(
    "branch-and-bound",
    "Branch and bound over the discrete variables, with each relaxation solved on RBF models.",
    source="after Sandgren 1990",
    revision=1,
    design_size=design_size,
)
def branch_and_bound(referee: Referee, rng: np.random.Generator, options: BranchAndBoundOptions) -> None:
    """Nonlinear branch and bound, after Sandgren (1990), from common descriptions of the method.

    The referee evaluates no point between a discrete variable's values, so the relaxations are solved on surrogates.
    From a Latin hypercube of `2d + 1` points, each iteration

    1. fits a cubic RBF to each output;
    2. minimises the models with all variables continuous, branches on a variable that lies between two of its values,
       and drops the nodes that are infeasible or no better than the best design of the tree;
    3. evaluates that design, or a random point near it where it is known already.

    The constraints keep a margin as large as the models' last error. The relaxations are solved locally, so on a
    nonconvex problem the result is a local optimum. Without discrete variables the tree is its root.
    """
    d, levels, margin, idle = referee.dimension, referee.box.levels, 0.0, 0
    models = ScaledRbf(start(referee, rng, design_size(options, d)))
    while idle < options.patience:
        seen = referee.seen
        model = models.fit(seen)
        best_design = tree_search(model, levels, starting_points(seen, rng), margin, options.nodes)
        x, phase = referee.box.snap(best_design), "infill"
        if np.linalg.norm(seen.x - x, axis=1).min() < _SMALLEST_MOVE:
            steps = np.maximum(10 ** rng.uniform(-3, -0.5), _spacing(levels))
            x, phase = x + steps * rng.standard_normal(d), "exploration"
        new = referee.evaluate(x, phase)
        if phase == "infill" and new.ok[0]:
            errors = models.scaled(new)[0, 1:] - model.predict(new.x)[0, 1:]
            margin = min(float(errors.max(initial=0.0)), _LARGEST_MARGIN)
        best = seen[[seen.best]]
        slight = best.feasible[0] and new.f[0] > best.f[0] - _SMALLEST_GAIN * abs(best.f[0])
        idle = 0 if best.joined(new).best == 1 and not slight else idle + 1


def tree_search(model: SmoothModel, levels: Indices, starts: Array, margin: float, max_nodes: int) -> Array:
    """The design with allowed values that the model rates best, depth first. `max_nodes` counts once there is one."""

    def relaxed(points: Array, bounds: Bounds) -> tuple[tuple[float, float], Array, Bounds]:
        x = model_optimum(model, np.clip(points, *bounds), margin, bounds)
        return merit(model, x, margin), x, bounds

    spacing = _spacing(levels)
    stack = [relaxed(starts, (spacing / 2, 1 - spacing / 2))]
    best, best_merit, nodes = starts[0], (np.inf, np.inf), 0
    while stack and (nodes < max_nodes or np.isinf(best_merit[0])):
        bound, x, (lower, upper) = stack.pop()
        if bound >= best_merit:
            continue
        nearest = np.where(levels > 0, (np.floor(x * levels) + 0.5) * spacing, x)
        between = np.abs(x - nearest) * levels
        if between.max() <= _ON_A_VALUE:
            best, best_merit = nearest, bound
            continue
        at = np.arange(len(x)) == between.argmax()
        other = nearest + np.sign(x - nearest) * spacing
        below, above = np.where(at, np.minimum(nearest, other), upper), np.where(at, np.maximum(nearest, other), lower)
        children = [relaxed(x[None], bounds) for bounds in ((lower, below), (above, upper))]
        stack += sorted(children, key=lambda child: child[0], reverse=True)
        nodes += 2
    return np.asarray(best)


def _spacing(levels: Indices) -> Array:
    """Of each discrete variable's values in the unit cube; 0 for a continuous one."""
    return np.where(levels > 0, 1 / np.maximum(levels, 1), 0.0)
