"""Holding some variables at given values for a few suggestions, as when a round shares one oven."""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from optarena.solvers.problems.mixtures import meets_equalities, with_exact_sums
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
            if "," in str(written) and not problem.box.unordered[at]:
                raise InputError(f"write {written} with a decimal point, and no other mark")
            values[at] = read_level(problem.box.variables[at], written)
    held = copy(problem)
    held.box = _HeldSpace(problem.box, values)
    with suppress(InputError):  # where no point at all meets `require`
        if _can_be_exact(held) or not _can_be_exact(problem):
            return held
    raise InputError("no design with these fixed values meets `require`; choose others")


def _can_be_exact(problem: Problem) -> bool:
    middle = problem.box.to_real(problem.box.snap(np.full((1, problem.dimension), 0.5)))
    return meets_equalities(problem, with_exact_sums(problem, middle)[0])
