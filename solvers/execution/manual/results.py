"""A told result: reading and checking what somebody says of a design."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum, auto
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.members import count_elements, element_name
from optarena.solvers.problems.formulas.parser import constant
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.problems.variables import Input, Variable
from optarena.solvers.utils.validation import InputError, as_list, as_number, as_table, inside, known_keys
from optarena.store.db.calls import Ending
from optarena.store.decoding import storable
from optarena.store.text import listed

NO_NUMBER = 0  # in place of a trial's label that is no number of ours, such as A7
_ROUNDING = 1e-9

Design = dict[str, Input]


class Meaning(Enum):
    """What the teller says that a result without a number is, where its design has been told before."""

    CORRECTION = auto()
    REPLICATE = auto()  # even if the same result is stored


@dataclass(frozen=True)
class Told:
    """What somebody says of one design. What they leave out stays as it is. A pending one holds no result."""

    inputs: Design  # with a `trial`, it may lack variables
    ending: Ending
    stated: tuple[float, ...] | None = None  # f and g, where they are told in place of outputs; NaN if not yet known
    outputs: dict[str, float] = field(default_factory=dict)  # NaN for one that failed
    trial: int | None = None
    place: str = ""  # names it in messages
    faults: tuple[str, ...] = ()  # what could not be read of it, each with its place
    erased: tuple[str, ...] = ()  # the values that are to become unknown again
    meaning: Meaning | None = None
    seen: int | None = None  # the length of the log when the teller last saw the trial


def output_names(problem: Problem) -> tuple[str, ...]:
    """List what has to be told for each design: the outputs of a manual problem, or else `f`, `g1`, `g2`, ..."""
    if isinstance(problem.model, Simulated):
        return problem.model.needed
    return problem.value_names()


def read_design(written: Any, problem: Problem) -> Design:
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
    return dict(zip(problem.variables, map(read_value, values, variables), strict=True))


def read_value(written: object, variable: Variable) -> Input:
    """Read a variable's value as it was tried, which may be outside its bounds, steps or choices."""
    if variable.choices and isinstance(written, str):
        with suppress(InputError):
            return variable.as_input(variable.read(written))
        return storable(written.strip())
    with inside(variable.name):
        number = as_number(constant(written, {}) if isinstance(written, str) else written)
        nearest = float(variable.rounded(np.clip(number, variable.lower, variable.upper)))
        if abs(nearest - number) <= _ROUNDING * (abs(nearest) if variable.log else variable.upper - variable.lower):
            return variable.as_input(nearest)
        if variable.choices:
            raise InputError(f"is a choice; give its name, or its index from 0 to {variable.count - 1}, not {number:g}")
        return number


def from_values(design: Design, f: object, g: Any, problem: Problem, outputs: object = None) -> Told:
    """Read a result from `f` and `g`. None or NaN in either is a failed evaluation."""
    kept = {name: value for name, value in _outputs(outputs or {}).items() if not math.isnan(value)}
    if math.isnan(objective := _measured(f, "f")):
        return Told(design, Ending.FAILED, outputs=kept)
    written = [] if g is None else [g] if np.ndim(g) == 0 else as_list(g, "g")
    if len(written) != problem.n_constraints:
        raise InputError(f"has {len(written)} values, but {problem.name} has {problem.n_constraints} constraints", "g")
    constraints = tuple(_measured(value, f"g{number}") for number, value in enumerate(written, 1))
    if any(map(math.isnan, constraints)):
        return Told(design, Ending.FAILED, outputs=kept)
    return Told(design, Ending.OK, (objective, *constraints), kept)


def from_outputs(design: Design, written: object, problem: Problem) -> Told:
    """Read a result from a program's named outputs, of which some may come later. A flag may be True or False."""
    names, outputs = output_names(problem), _outputs(written)
    others = [name.lower() for name in outputs if name not in names]
    for name in (name for name in names if name not in outputs):
        if count_elements(name, outputs):
            raise InputError("has several values; give one, or state its count in a simulator's [outputs]", name)
        slips = get_close_matches(name.lower(), others)
        if slips or len(others) == len(outputs):
            instead = f"; is '{slips[0]}' meant for it?" if slips else f". It has {listed(outputs, 8) or 'none'}"
            raise InputError(f"the result lacks an output that the problem needs, '{name}'{instead}")
    return with_outputs(design, outputs, problem)


def with_outputs(design: Design, outputs: Mapping[str, float], problem: Problem) -> Told:
    """Make a result of numbers by name. It has failed if one that the problem needs is there, and not finite."""
    names, finite = output_names(problem), {name: value for name, value in outputs.items() if math.isfinite(value)}
    if any(name in outputs and name not in finite for name in names):
        failed = [
            name for name in names if name in outputs and name not in finite and isinstance(problem.model, Simulated)
        ]
        return Told(design, Ending.FAILED, outputs=finite | dict.fromkeys(failed, math.nan))
    stated = None if isinstance(problem.model, Simulated) else tuple(finite.pop(name, math.nan) for name in names)
    return Told(design, Ending.OK, stated, finite)


def _outputs(written: object) -> dict[str, float]:
    """Read named outputs. A list of several values gives the elements `stress[1]`, `stress[2]` and so on."""
    named: dict[str, object] = {}
    for name, value in as_table(written, "outputs").items():
        items = value.ravel() if isinstance(value, np.ndarray) else value if isinstance(value, list | tuple) else ()
        values = items if len(items) > 1 else ()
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
