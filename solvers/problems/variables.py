"""One variable: continuous, on a logarithmic scale, in steps, from a list of values, or a choice."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.parser import NAME, constant
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import (
    InputError,
    as_flag,
    as_list,
    as_number,
    as_table,
    as_text,
    inside,
    known_keys,
    unknown,
)

KEYS = ("bounds", "step", "log", "values", "choices", "start")
MAX_LISTED = 2_000
_LARGEST = 1e300
_ROUNDING = 1e-9

Input = int | float | str


@dataclass(frozen=True)
class Variable:
    """A variable, and the map between its own units and the unit interval. It unpacks as `lower, upper`.

    Level k of n is the cell [k/n, (k+1)/n), so all levels have the same weight. A choice is its index from 0.
    """

    name: str
    lower: float
    upper: float
    step: float = 0.0
    log: bool = False
    values: tuple[float, ...] = ()  # in rising order
    choices: tuple[str, ...] = ()
    properties: Mapping[str, tuple[Input, ...]] = field(default_factory=dict)  # each with a value for every choice
    start: float | None = None

    def __len__(self) -> int:
        return 2

    def __getitem__(self, end: int) -> float:
        return (self.lower, self.upper)[end]

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    @cached_property
    def count(self) -> int:
        """How many values it can take; 0 if it is continuous."""
        if self.step:
            return math.floor((self.upper - self.lower) / self.step + _ROUNDING) + 1
        return len(self.values)

    @property
    def levels(self) -> int:
        """Steps on a logarithmic scale have cells of unequal width, so solvers take such a variable as continuous."""
        return 0 if self.log and self.step else self.count

    @property
    def is_special(self) -> bool:
        """Whether bounds and a step do not say all about it."""
        return bool(self.log or self.values or self.choices) or self.start is not None

    @property
    def is_integer(self) -> bool:
        if self.values:
            return all(isinstance(value, int) for value in self.values)
        return bool(self.step) and self.step % 1 == self.lower % 1 == 0

    def value_at(self, level: Array) -> Array:
        if self.values:
            return np.asarray(np.array(self.values, float)[level.astype(int)])
        # Counted in units of the last decimal, so that three steps of 0.1 are 0.3.
        if scale := self._decimal_scale:
            return np.minimum((round(self.lower * scale) + level * round(self.step * scale)) / scale, self.upper)
        return np.minimum(self.lower + level * self.step, self.upper)

    def nearest_level(self, x: Array) -> Array:
        if self.values:
            values = np.array(self.values, float)
            return np.asarray(np.searchsorted((values[:-1] + values[1:]) / 2, x), float)
        return np.asarray(np.clip(np.round((x - self.lower) / self.step), 0, self.count - 1))

    def rounded(self, x: Array) -> Array:
        return np.where(np.isnan(x), x, self.value_at(self.nearest_level(x))) if self.count else x

    def to_unit(self, x: Array) -> Array:
        if self.levels:
            return np.where(np.isnan(x), x, (self.nearest_level(x) + 0.5) / self.levels)
        if not self.log:
            return (x - self.lower) / (self.upper - self.lower)
        start, end = self._log_ends
        return np.asarray((np.log(np.maximum(x * np.sign(self.lower), 1 / _LARGEST)) - start) / (end - start))

    def to_real(self, unit: Array) -> Array:
        if self.levels:
            return self.value_at(np.clip(np.floor(unit * self.levels), 0, self.levels - 1))
        if self.log:
            start, end = self._log_ends
            x = np.clip(np.sign(self.lower) * np.exp(start + unit * (end - start)), self.lower, self.upper)
            x = self.rounded(np.where(unit <= 0, self.lower, np.where(unit >= 1, self.upper, x)))
        else:
            x = np.minimum(self.lower + unit * (self.upper - self.lower), self.upper)
        # The way there and back would make 40.00000000000001 of a start at 40.
        return x if self.start is None else np.where(unit == self.to_unit(np.array(self.start)), self.start, x)

    def as_input(self, value: float) -> Input:
        """The value as a simulator gets it, and as people read it: a choice by its name, an integer as one."""
        if self.choices and value in range(self.count):
            return self.choices[int(value)]
        return int(value) if self.is_integer and value % 1 == 0 else float(value)

    def written(self) -> dict[str, Any]:
        """Its entry in a problem file."""
        entry: dict[str, Any] = (
            {"values": list(self.values)} if self.values else {"bounds": list(self), "step": self.step}
        )
        if self.properties:
            tables = ({key: column[at] for key, column in self.properties.items()} for at in range(self.count))
            entry = {"choices": dict(zip(self.choices, tables, strict=True))}
        elif self.choices:
            entry = {"choices": list(self.choices)}
        stated = {key: value for key, value in (entry | {"log": self.log}).items() if value}
        return stated if self.start is None else stated | {"start": self.as_input(self.start)}

    def read(self, written: object) -> float:
        """The number for a value that a user wrote. It must lie within the bounds; a choice may be named."""
        if self.choices and isinstance(written, str):
            by_lower_case = {choice.lower(): choice for choice in self.choices}
            choice = written if written in self.choices else by_lower_case.get(written.strip().lower())
            if choice is None:
                raise unknown("choice", written, self.choices)
            return float(self.choices.index(choice))
        return as_number(_number(written, {}), low=self.lower, high=self.upper)

    @cached_property
    def _decimal_scale(self) -> float:
        """The power of ten that makes whole numbers of all levels, or 0 where floats cannot hold them."""
        digits = max(0, *(-int(Decimal(repr(number)).as_tuple().exponent) for number in (self.lower, self.step)))
        fits = digits <= 22 and max(abs(self.lower), abs(self.upper)) * 10.0**digits < 2**50
        return 10.0**digits if fits else 0.0

    @cached_property
    def _log_ends(self) -> tuple[float, float]:
        """With steps, each end moves out by half a step on this scale, which gives the end levels whole cells."""
        start, end = math.log(abs(self.lower)), math.log(abs(self.upper))
        if not self.step:
            return start, end
        first, second, before_last, last = np.log(np.abs(self.value_at(np.array([0, 1, -2, -1]) % self.count)))
        return first - (second - first) / 2, last + (last - before_last) / 2


def read_variable(name: str, entry: object, parameters: Mapping[str, float] | None = None) -> Variable:
    """From a pair of bounds, or a table with some of `KEYS`. A number may be a formula of the `parameters`."""
    if isinstance(entry, Variable):
        return replace(entry, name=name)
    table = known_keys(entry, KEYS) if isinstance(entry, Mapping) else {"bounds": entry}
    kinds = [key for key in ("bounds", "values", "choices") if key in table]
    if len(kinds) != 1:
        raise InputError("needs one of bounds, values and choices, as in { bounds = [0, 10], step = 1 }")
    for key in {"bounds": (), "values": ("step",), "choices": ("step", "log")}[kinds[0]]:
        if table.get(key):
            raise InputError(f"does not go with {kinds[0]}; remove it", key)
    if "choices" in table:
        with inside("choices"):
            variable = _choice(name, table["choices"])
    elif "values" in table:
        with inside("values"):
            variable = _listed(name, table["values"], parameters or {})
    else:
        variable = _bounded(name, table["bounds"], table.get("step", 0), parameters or {})
    if as_flag(table.get("log", False), "log"):
        if variable.lower <= 0 <= variable.upper:
            span = f"{variable.lower:g} to {variable.upper:g}"
            raise InputError(f"a logarithmic scale cannot reach zero, and {span} does; move the bound off zero", "log")
        variable = replace(variable, log=True)
    if "start" not in table:
        return variable
    with inside("start"):
        return replace(variable, start=read_level(variable, table["start"], parameters or {}))


def _number(written: object, parameters: Mapping[str, float]) -> float:
    """An integer stays one."""
    number = as_number(
        constant(written, parameters) if isinstance(written, str) else written, low=-_LARGEST, high=_LARGEST
    )
    return int(written) if isinstance(written, int | np.integer) and abs(number) < 2**53 else number


def _bounded(name: str, pair: object, step: object, parameters: Mapping[str, float]) -> Variable:
    written = as_list(pair)
    try:
        if len(written) != 2:
            raise InputError(f"needs two bounds, as in [0, 10]; got {len(written)}")
        lower, upper = (float(_number(end, parameters)) for end in written)
    except InputError as error:
        if written and all(isinstance(end, str) and NAME.fullmatch(end) for end in written):
            error.message += " For a list of names, write { choices = [...] }"
        elif len(written) > 2:
            error.message += ". For a list of values, write { values = [...] }"
        raise
    if lower > upper:
        raise InputError(f"the bounds are reversed; write [{upper:g}, {lower:g}]")
    if lower == upper:
        raise InputError(f"both bounds are {lower:g}; widen them, or make it a parameter")
    with inside("step"):
        size = as_number(_number(step, parameters), low=0)
        if size > (upper - lower) * (1 + _ROUNDING / 2):
            raise InputError(f"must be at most {upper - lower:.12g}, the distance between the bounds, not {step}")
    # Steps that floats cannot tell apart are no steps.
    return Variable(name, lower, upper, size if upper - lower < size * 2**50 else 0.0)


def _listed(name: str, written: object, parameters: Mapping[str, float]) -> Variable:
    values = sorted(_number(value, parameters) for value in as_list(written))
    _check_list(values)
    return Variable(name, float(values[0]), float(values[-1]), values=tuple(values))


def _choice(name: str, written: object) -> Variable:
    listed = list(as_table(written)) if isinstance(written, Mapping) else as_list(written)
    if not all(isinstance(choice, str) for choice in listed):
        raise InputError('are names in quotes, as in ["raw", "painted"]; for numbers, write values in place of choices')
    choices = tuple(map(as_text, listed))
    _check_list(list(choices))
    properties = _properties(as_table(written)) if isinstance(written, Mapping) else {}
    return Variable(name, 0.0, len(choices) - 1.0, 1.0, choices=choices, properties=properties)


def _check_list(items: list[Any]) -> None:
    if not 2 <= len(items) <= MAX_LISTED:
        raise InputError(f"needs 2 to {MAX_LISTED:,} entries, not {len(items):,}; a fixed value is a parameter")
    if len(set(items)) < len(items):
        raise InputError(f"{next(item for item in items if items.count(item) > 1)} is given twice; keep one")


def _properties(choices: dict[str, Any]) -> dict[str, tuple[Input, ...]]:
    tables = {choice: as_table(table, choice) for choice, table in choices.items()}
    properties = {}
    for key in dict.fromkeys(key for table in tables.values() for key in table):
        column: list[Input] = []
        for choice, table in tables.items():
            with inside(choice, key):
                if not NAME.fullmatch(key):
                    raise InputError("a name has letters, digits and _, and does not start with a digit")
                if key not in table:
                    raise InputError("is missing; every choice needs the same properties")
                value = int(table[key]) if isinstance(table[key], bool) else table[key]
                column.append(value if isinstance(value, str) else _number(value, {}))
                if isinstance(column[0], str) != isinstance(value, str):
                    raise InputError("must be a number for every choice, or a string for every choice")
        properties[key] = tuple(column)
    return properties


def read_level(variable: Variable, written: object, parameters: Mapping[str, float] | None = None) -> float:
    """Read a value that the variable can take: within its bounds, and on its steps."""
    value = variable.read(written if variable.choices else _number(written, parameters or {}))
    nearest = float(variable.rounded(np.array(value)))
    if abs(nearest - value) > _ROUNDING * abs(value):
        raise InputError(f"{value:.12g} is not one of the variable's values; the nearest is {nearest:.12g}")
    return nearest
