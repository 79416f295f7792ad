"""Holding some variables at given values for a few suggestions, as when a round shares one oven."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.repair import Repair
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.variables import read_level
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside, known_keys


class _HeldSpace(SearchSpace):
    """The same unit cube, so that earlier results keep their places. Only new points get the `values`."""

    def __init__(self, box: SearchSpace, values: Array) -> None:
        super().__init__(box.variables, box.requirements)
        self.held, self._values = ~np.isnan(values), values
        self._unit = self.to_unit(values)
        if requirements := box.requirements:
            free = requirements.variables - {v.name for v, held in zip(box.variables, self.held, strict=True) if held}
            held = replace(requirements, excess=lambda x: requirements.excess(np.where(self.held, values, x)))
            self._repair = Repair(self.variables, replace(held, variables=free))

    def snap(self, unit: Array) -> Array:
        return np.where(self.held, self._unit, super().snap(unit))

    def allowed_design(self, unit: Array) -> Array:
        return np.where(self.held, self._unit, super().allowed_design(unit))

    def to_real(self, unit: Array) -> Array:
        # The way there and back would make 80.00000000000001 of 80.
        return np.where(unit == self._unit, self._values, super().to_real(unit))


def holding_variables(problem: Problem, fixed: Mapping[str, Any]) -> Problem:
    """Give the problem in which every new point has the `fixed` values, by the names of their variables."""
    if not fixed:
        return problem
    values = np.full(problem.dimension, np.nan)
    for name, written in known_keys(fixed, problem.variables, "variable").items():
        at = problem.variables.index(name)
        with inside(name):
            values[at] = read_level(problem.box.variables[at], written)
    held = copy(problem)
    held.box = _HeldSpace(problem.box, values)
    try:
        held.box.snap(np.full(problem.dimension, 0.5))
    except InputError:
        raise InputError("no design with these fixed values meets `require`; choose others") from None
    return held
