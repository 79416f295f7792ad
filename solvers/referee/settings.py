"""From the settings that a user writes to the rules of a run on one problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optarena.solvers.problems.constraints import calls_per_evaluation
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulator_of
from optarena.solvers.referee.counts import count_at
from optarena.solvers.referee.rules import COST_MODELS, MAX_NCC, Rules
from optarena.solvers.utils.validation import (
    InputError,
    as_choice,
    as_flag,
    as_integer,
    as_list,
    as_number,
    inside,
    known_keys,
)
from optarena.solvers.utils.values import TOLERANCE

DEFAULT_BUDGET = "max(100, 20*d)"
MAX_COUNT = 10_000_000
RULE_KEYS = ("budget", "cost", "max_ncc", "max_calls", "iterations", "tolerance", "design", "stop", "asynchronous")
DESIGN_KEYS = ("size", "points", "values", "start", "infeasible")
OPTIMUM_STOPS = ("x_distance", "x_box", "f_error")
_STOP_FLAGS = ("feasible", "converged")
STOP_KEYS = (*OPTIMUM_STOPS, "stagnation", *_STOP_FLAGS)


def build_rules(written: Mapping[str, Any], problem: Problem) -> Rules:
    settings = known_keys(written, RULE_KEYS, "setting")
    cost = as_choice(settings.get("cost", "points"), COST_MODELS, "cost")
    max_ncc = count(settings.get("max_ncc", MAX_NCC), problem, "max_ncc")
    with inside("design"):
        design = _design(settings.get("design", {}), problem)
    with inside("stop"):
        stop = _stop(settings.get("stop", {}), problem)
    # Only a simulator has slots. On any other problem a run stays a function of its seed.
    asynchronous = as_flag(settings.get("asynchronous", False), "asynchronous") and bool(simulator_of(problem))
    if asynchronous and cost != "points":
        raise InputError('evaluates whole points, so it does not go with cost = "objective"', "asynchronous")
    return Rules(
        asynchronous=asynchronous,
        budget=count(settings.get("budget", DEFAULT_BUDGET), problem, "budget"),
        cost=cost,
        max_ncc=max_ncc if cost == "objective" else MAX_NCC,
        max_calls=_max_calls(settings["max_calls"], problem) if "max_calls" in settings else None,
        iterations=count(settings["iterations"], problem, "iterations") if "iterations" in settings else None,
        tolerance=as_number(settings.get("tolerance", TOLERANCE), "tolerance", low=0),
        **design,
        **stop,
    )


def count(value: object, problem: Problem, field: str) -> int:
    """A whole number, or a formula in the dimension `d`, rounded up."""
    with inside(field):
        return as_integer(
            count_at(value, problem.dimension) if isinstance(value, str) else value, low=1, high=MAX_COUNT
        )


def _max_calls(written: object, problem: Problem) -> int:
    if (calls := count(written, problem, "max_calls")) < (cases := calls_per_evaluation(problem)):
        raise InputError(f"must be at least {cases}, as an evaluation takes a call for each load case", "max_calls")
    return calls


def _design(written: object, problem: Problem) -> dict[str, Any]:
    design = known_keys(written, DESIGN_KEYS)
    infeasible = as_flag(design.get("infeasible", False), "infeasible")
    if "points" in design and ("size" in design or "start" in design or infeasible):
        raise InputError("given points are the whole design; leave out size, start and infeasible", "points")
    if "start" in design and infeasible:
        raise InputError("does not go with infeasible; leave out one of them", "start")
    points = as_list(design.get("points", []), "points")
    values = as_list(design.get("values", []), "values")
    if values and len(values) != len(points):
        raise InputError(f"has {len(values)} entries, but there are {len(points)} points", "values")
    x = tuple(_point(point, problem, f"point {number}") for number, point in enumerate(points, 1))
    outputs = tuple(tuple(row.items()) if isinstance(row, Mapping) else () for row in values)
    return {
        "design_values": tuple(_values(row, x[at], problem, f"values {at + 1}") for at, row in enumerate(values)),
        "design_outputs": outputs if any(outputs) else (),
        "design_size": count(design["size"], problem, "size") if "size" in design else None,
        "design_points": x,
        "design_start": _point(design["start"], problem, "start") if "start" in design else (),
        "infeasible_start": infeasible,
    }


def _point(written: object, problem: Problem, field: str) -> tuple[float, ...]:
    values = as_list(written, field)
    if len(values) != problem.dimension:
        raise InputError(f"has {len(values)} values, but {problem.name} has {problem.dimension} variables", field)
    point = []
    for value, variable in zip(values, problem.box.variables, strict=True):
        with inside(field, variable.name):
            point.append(variable.read(value))
    if requirement := problem.box.broken_requirement(problem.box.on_steps(np.array(point))):
        raise InputError(f"breaks the requirement '{requirement}'; leave it out", field)
    return tuple(point)


def _values(written: object, x: tuple[float, ...], problem: Problem, field: str) -> tuple[float, ...]:
    if isinstance(written, Mapping) and isinstance(problem.model, Simulated):
        outputs = {name: np.float64(as_number(value, field, name)) for name, value in written.items()}
        if missing := [name for name in problem.model.needed if name not in outputs]:
            raise InputError(f"lacks the output {missing[0]}", field)
        judged = problem.model.formulas.outputs(np.array([x]), outputs)
        written = [judged.f[0], *judged.g[0]] if np.isfinite([judged.f[0], *judged.g[0]]).all() else []
    values = tuple(as_number(value, field) for value in as_list(written, field))
    if len(values) not in (0, 1 + problem.n_constraints):
        needed = f"the objective and {problem.n_constraints} constraints, or [] for a point to evaluate"
        raise InputError(f"has {len(values)} numbers; give {needed}", field)
    return values


def _stop(written: object, problem: Problem) -> dict[str, Any]:
    optimum = dict(zip(OPTIMUM_STOPS, (problem.best_x, problem.best_x, problem.best_known), strict=True))
    stop = known_keys(written, STOP_KEYS)
    rules: dict[str, Any] = {f"stop_{flag}": as_flag(stop.pop(flag, False), flag) for flag in _STOP_FLAGS}
    for key, value in stop.items():
        if key in optimum and optimum[key] is None:
            raise InputError(f"{problem.name} has no known optimum to stop at; remove this rule", key)
        rules[f"stop_{key}"] = as_number(value, key, low=0) if key in optimum else count(value, problem, key)
    return rules
