"""A told result: reading and checking what somebody says of a design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.members import count_elements, element_name
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.problems.variables import Variable
from optarena.solvers.utils.validation import InputError, as_list, as_number, as_table, inside, known_keys, unknown
from optarena.store.db.calls import Ending
from optarena.store.decoding import storable

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Told:
    """What somebody says of one design. `trial` is its number, where they give one, and `place` names it in errors."""

    x: tuple[float, ...]
    ending: Ending
    stated: tuple[float, ...] | None = None  # f and g, where they are told in place of outputs
    outputs: dict[str, float] = field(default_factory=dict)
    trial: int | None = None
    place: tuple[str, ...] = ()


def output_names(problem: Problem) -> tuple[str, ...]:
    """List what has to be told for each design: the outputs of a manual problem, or else `f`, `g1`, `g2`, ..."""
    if isinstance(problem.model, Simulated):
        return problem.model.needed
    return problem.value_names()


def read_point(written: Any, problem: Problem) -> tuple[float, ...]:
    """Read a design from its values in order, or by the variables' names. A choice may be named."""
    variables = problem.box.variables
    if isinstance(written, Mapping):
        named = known_keys(written, problem.variables, "variable")
        if missing := [name for name in problem.variables if name not in named]:
            raise InputError(f"gives no value for {missing[0]}", "x")
        written = [named[name] for name in problem.variables]
    values = [written] if np.isscalar(written) else as_list(written, "x")
    if len(values) != len(variables):
        raise InputError(f"has {len(values)} values, but {problem.name} has {len(variables)} variables", "x")
    return tuple(map(read_value, values, variables))


def read_value(written: object, variable: Variable) -> float:
    with inside(variable.name):
        if not isinstance(written, str):
            number, slack = as_number(written), _ROUNDING * (variable.upper - variable.lower)
            written = (
                number if not variable.lower - slack <= number <= variable.upper + slack else _clip(number, variable)
            )
        value = variable.read(written)
        if abs((nearest := float(variable.rounded(np.array(value)))) - value) > _ROUNDING * abs(value):
            raise InputError(f"{value:.12g} is not one of the variable's values; the nearest is {nearest:.12g}")
        return nearest


def from_values(x: tuple[float, ...], f: object, g: Any, problem: Problem, outputs: object = None) -> Told:
    """Read a result from `f` and `g`. None or NaN in either is a failed evaluation."""
    kept = {name: value for name, value in _outputs(outputs or {}).items() if not math.isnan(value)}
    if math.isnan(objective := _measured(f, "f")):
        return Told(x, Ending.FAILED, outputs=kept)
    written = [] if g is None else [g] if np.ndim(g) == 0 else as_list(g, "g")
    if len(written) != problem.n_constraints:
        raise InputError(f"has {len(written)} values, but {problem.name} has {problem.n_constraints} constraints", "g")
    constraints = tuple(_measured(value, f"g{number}") for number, value in enumerate(written, 1))
    if any(map(math.isnan, constraints)):
        return Told(x, Ending.FAILED, outputs=kept)
    return Told(x, Ending.OK, (objective, *constraints), kept)


def from_outputs(x: tuple[float, ...], written: object, problem: Problem) -> Told:
    """Read a result from named outputs. Those that no formula uses are kept. A flag may be True or False."""
    names, outputs = output_names(problem), _outputs(written)
    if missing := [name for name in names if name not in outputs]:
        if count_elements(missing[0], outputs):
            raise InputError("has several values; give one, or state its count in a simulator's [outputs]", missing[0])
        raise InputError(f"the result lacks an output that the problem needs: {unknown('output', missing[0], outputs)}")
    finite = {name: value for name, value in outputs.items() if not math.isnan(value)}
    if not finite.keys() >= set(names):
        return from_values(x, None, None, problem, finite)
    if not isinstance(problem.model, Simulated):
        f, *g = (finite.pop(name) for name in names)
        return from_values(x, f, g, problem, finite)
    return Told(x, Ending.OK, outputs=finite)


def _outputs(written: object) -> dict[str, float]:
    """Read named outputs. A list of several values gives the elements `stress[1]`, `stress[2]` and so on."""
    named: dict[str, object] = {}
    for name, value in as_table(written, "outputs").items():
        listed = value.ravel() if isinstance(value, np.ndarray) else value if isinstance(value, list | tuple) else ()
        values = listed if len(listed) > 1 else ()
        named |= {element_name(name, at): each for at, each in enumerate(values, 1)} or {name: value}
    return {
        storable(name): float(value) if isinstance(value, bool | np.bool_) else _measured(value, name)
        for name, value in named.items()
    }


def _measured(value: object, name: str) -> float:
    """Read a measured number; NaN where there is none."""
    value = np.asarray(value).item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return math.nan
    if isinstance(value, bool | np.bool_ | str) or not isinstance(value, int | float | np.number):
        raise InputError(f"must be a number, or None for a failed evaluation; got {value!r}", name)
    return as_number(value, name)


def _clip(number: float, variable: Variable) -> float:
    return min(max(number, variable.lower), variable.upper)
