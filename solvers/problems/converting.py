"""Problems from pymoo, and from the arguments of `scipy.optimize.minimize`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optarena.solvers.problems.files import EQUALITY_TOLERANCE
from optarena.solvers.problems.model import ShapeError, as_constraint_values
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_choice, as_list, inside

_BOOLEAN_WARNING = (
    "A constraint returned a Boolean, which counts as 1 or 0, so that an 'ineq' always holds. "
    "Return the distance from the limit instead: for a <= b, an 'ineq' returns b - a."
)


@dataclass(frozen=True)
class _Limits:
    """`lower <= values <= upper`, entry by entry. As in a problem file, an equality is a narrow band."""

    lower: Array
    upper: Array

    def g(self, values: Any, slack: float) -> Array:
        values = as_constraint_values(values, self, _BOOLEAN_WARNING)
        if values.size not in (0, 1, self.lower.size) and np.isfinite(values).all():
            raise ShapeError(f"a constraint returned {values.size} values, but has limits for {self.lower.size}")
        sides = np.column_stack([values - self.upper, self.lower - values])
        return np.asarray((sides - slack * (self.lower == self.upper)[:, None])[self._finite()])

    def count(self) -> int:
        return int(self._finite().sum())

    def _finite(self) -> Any:
        return np.isfinite(np.column_stack([self.upper, self.lower]))


def from_scipy(
    fun: Callable[..., Any],
    bounds: Any,
    constraints: Any = (),
    *,
    args: Sequence[Any] = (),
    integrality: Any = False,
    equality_tolerance: float = EQUALITY_TOLERANCE,
    **details: Any,
) -> Problem:
    """Make a Problem from the arguments of `scipy.optimize.minimize` or `differential_evolution`.

    Parameters
    ----------
    fun : callable
        The objective, `fun(x, *args)`.
    bounds : sequence of pairs, or Bounds
    constraints : dict, LinearConstraint, NonlinearConstraint, or a sequence of them
        One whose limits do not tell how many values it has is called once, in the middle of the bounds, to count them.
    args : sequence
    integrality : bool, or one for each variable
    equality_tolerance : float
        Half the width of the band in which an equality holds.
    **details
        Further arguments of `Problem`, such as `name` and `best_known`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> problem = from_scipy(lambda x: x @ x, [(-2, 2)] * 2, {"type": "ineq", "fun": lambda x: x[0] - 1})
    >>> problem.evaluate([2, 0])
    (4.0, array([-1.]))
    """
    pairs = np.column_stack([bounds.lb, bounds.ub]).tolist() if hasattr(bounds, "lb") else as_list(bounds, "bounds")
    box = _box(pairs, integrality)
    middle = Problem("", function=fun, **box).box.to_real(np.full(len(pairs), 0.5))
    is_single = isinstance(constraints, Mapping) or hasattr(constraints, "lb")
    parts = []
    for number, constraint in enumerate([constraints] if is_single else as_list(constraints or (), "constraints"), 1):
        with inside("constraints", f"entry {number}"):
            parts.append(_scipy_constraint(constraint, middle))

    def function(x: Array) -> tuple[Any, Array]:
        g = [limits.g(values(x.copy()), equality_tolerance) for values, limits in parts]
        return fun(x, *args), np.concatenate([[], *g])

    count = sum(limits.count() for _, limits in parts)
    return Problem(
        **{"name": getattr(fun, "__name__", "problem"), **box, **details}, n_constraints=count, function=function
    )


def from_pymoo(problem: Any, *, equality_tolerance: float = EQUALITY_TOLERANCE, **details: Any) -> Problem:
    """Make a Problem from one of pymoo. Nothing is evaluated.

    Parameters
    ----------
    problem : pymoo.core.problem.Problem
        With one objective, and real, integer or binary variables.
    equality_tolerance : float
        Half the width of the band in which an equality holds.
    **details
        Further arguments of `Problem`, such as `name` and `best_known`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> from pymoo.problems import get_problem
    >>> from_pymoo(get_problem("g6")).n_constraints
    2
    """
    if problem.n_obj != 1:
        raise InputError(f"has {problem.n_obj} objectives, and a problem here has one; make the others constraints")
    named = getattr(problem, "vars", None)
    if named:
        pairs = [_pymoo_bounds(variable, name) for name, variable in named.items()]
        kinds = [variable.vtype for variable in named.values()]
    elif problem.xl is None or problem.xu is None:
        raise InputError("give the pymoo problem its xl and xu", "bounds")
    else:
        pairs, kinds = np.column_stack([problem.xl, problem.xu]).astype(float).tolist(), [problem.vtype] * problem.n_var
    kinds = [kind if kind in (int, bool) else float for kind in kinds]
    lower = np.repeat([-np.inf, 0.0], [problem.n_ieq_constr, problem.n_eq_constr])
    limits = _Limits(lower, np.zeros(len(lower)))

    def function(x: Array) -> tuple[Any, Array]:
        typed = [kind(value) for kind, value in zip(kinds, x, strict=True)]
        points = np.array([dict(zip(named, typed, strict=True)) if named else typed])
        f, g, h = problem.evaluate(points, return_values_of=["F", "G", "H"])
        return f, limits.g(np.concatenate([np.ravel(g), np.ravel(h)]), equality_tolerance)

    box = _box(pairs, [kind is not float for kind in kinds]) | {"variables": list(named or ())}
    return Problem(**{"name": problem.name(), **box, **details}, n_constraints=limits.count(), function=function)


def _box(pairs: Any, integrality: Any) -> dict[str, Any]:
    """Steps count from the lower bound, so the bounds of an integer move inwards to whole numbers."""
    if np.size(integrality) not in (1, len(pairs)):
        raise InputError(f"needs {len(pairs)} entries, one for each variable", "integrality")
    whole = np.broadcast_to(integrality, len(pairs)).astype(bool)
    given = Problem("", pairs, function=len).box
    lower, upper = (
        np.where(whole, np.ceil(given.lower), given.lower),
        np.where(whole, np.floor(given.upper), given.upper),
    )
    return {"bounds": np.column_stack([lower, upper]).tolist(), "steps": whole.astype(float).tolist()}


def _scipy_constraint(constraint: Any, middle: Array) -> tuple[Callable[[Array], Any], _Limits]:
    if isinstance(constraint, Mapping) and callable(constraint.get("fun")):
        lower, upper = 0.0, {"ineq": np.inf, "eq": 0.0}[as_choice(constraint.get("type"), ("ineq", "eq"), "type")]
    elif hasattr(constraint, "lb"):
        lower, upper = constraint.lb, constraint.ub
    else:
        raise InputError("must be a LinearConstraint, a NonlinearConstraint, or a dictionary with type and fun")

    def values(x: Array) -> Any:
        if isinstance(constraint, Mapping):
            return constraint["fun"](x, *constraint.get("args", ()))
        return constraint.A @ x if hasattr(constraint, "A") else constraint.fun(x) if hasattr(constraint, "fun") else x

    count = np.broadcast(lower, upper).size
    if np.ndim(lower) == np.ndim(upper) == 0 or not hasattr(constraint, "fun"):
        try:
            count = np.size(values(middle.copy()))
        except Exception as error:
            remedy = "make it a NonlinearConstraint whose limits are lists, with an entry for each value"
            raise InputError(f"fails in the middle of the box ({type(error).__name__}: {error}); {remedy}") from error
    return values, _Limits(*(np.broadcast_to(limit, count).astype(float) for limit in (lower, upper)))


def _pymoo_bounds(variable: Any, name: str) -> Any:
    if variable.vtype is bool:
        return 0, 1
    if not hasattr(variable, "bounds"):
        raise InputError("is a choice, which has no order; number the options with an Integer", "variables", name)
    return variable.bounds
