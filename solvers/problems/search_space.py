"""The search space: a problem's variables and requirements, and the map between its own units and the unit cube."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optarena.solvers.problems.repair import Repair, Requirements
from optarena.solvers.problems.table.nearest import Designs
from optarena.solvers.problems.variables import Input, Variable
from optarena.solvers.utils.arrays import Array, Indices, Mask
from optarena.solvers.utils.validation import InputError

# 2 gave the end levels of a discrete variable the same weight as the others.
DISCRETE_REVISION = 2


class SearchSpace:
    """The points that can be evaluated. Solvers get it as `referee.box`, and work in its unit cube.

    Attributes
    ----------
    lower, upper, width : (d,) arrays
        The bounds in the problem's units. A choice runs from 0 to its last index.
    steps : (d,) array
        Each variable's step, counted from its lower bound; 0 if it has none.
    levels : (d,) array of int
        How many values each variable has; 0 if it is continuous. Level k of n is the cell [k/n, (k+1)/n).
    unordered : (d,) mask
        The choices, whose levels have no order.
    log : (d,) mask
        The variables whose unit coordinate is linear in their logarithm.
    held : (d,) mask
        The variables that are fixed for these suggestions. `snap` gives them their values.
    start : (d,) array or None
        The starting design in the unit cube, with NaN for each variable that states none.
    designs : Designs or None
        Where the problem is a table, the only points that can be evaluated: `designs.x`, in the problem's units.
    """

    def __init__(
        self, variables: Sequence[Variable], requirements: Requirements | None = None, designs: Designs | None = None
    ) -> None:
        self.designs = designs
        self.variables = tuple(variables)
        self.requirements = requirements
        self.lower: Array = np.array([variable.lower for variable in variables])
        self.upper: Array = np.array([variable.upper for variable in variables])
        self.steps: Array = np.array([variable.step for variable in variables])
        self.width: Array = self.upper - self.lower
        self.levels: Indices = np.array([variable.levels for variable in variables])
        self.unordered: Mask = np.array([bool(variable.choices) for variable in variables])
        self.log: Mask = np.array([variable.log for variable in variables])
        self.held: Mask = np.zeros(len(variables), bool)
        self._discrete = [(at, variable) for at, variable in enumerate(variables) if variable.count]
        # All others are mapped at once, which is most of the time of a cheap evaluation.
        self._special = [(at, v) for at, v in enumerate(variables) if v.step or v.is_special]
        starts = np.array([np.nan if variable.start is None else variable.start for variable in variables])
        self.start: Array | None = None if np.isnan(starts).all() else self.to_unit(starts)
        self._repair = Repair(self.variables, requirements) if requirements else None

    def to_unit(self, x: Array) -> Array:
        """Points in the problem's units, (d,) or (n, d), in the unit cube. A level maps to the centre of its cell."""
        x = np.asarray(x)
        unit = (x - self.lower) / self.width
        for at, variable in self._special:
            unit[..., at] = variable.to_unit(x[..., at])
        return unit

    def to_real(self, unit: Array) -> Array:
        """Points of the unit cube in the problem's units, on the levels of the discrete variables."""
        unit = np.asarray(unit)
        x = np.minimum(self.lower + unit * self.width, self.upper)
        for at, variable in self._special:
            x[..., at] = variable.to_real(unit[..., at])
        return x

    def on_steps(self, x: Array) -> Array:
        """Points in the problem's units, with each discrete variable at its nearest value."""
        if self._discrete:
            x = np.array(x, dtype=float)
            for at, variable in self._discrete:
                x[..., at] = variable.rounded(x[..., at])
        return x

    def snap(self, unit: Array) -> Array:
        """For each point, a near one that can be evaluated: in the cube, on the levels, and meeting `require`.

        A point that can be evaluated stays where it is. Where the problem is a table, it is the nearest row.
        """
        if self.designs:
            return self.evaluated(np.reshape(unit, (-1, len(self.variables))))[1].reshape(np.shape(unit))
        unit = np.minimum(np.maximum(unit, 0.0), 1.0)
        for at, variable in self._discrete:
            unit[..., at] = variable.to_unit(variable.to_real(unit[..., at]))
        return self._repair.repaired(unit.reshape(-1, unit.shape[-1])).reshape(unit.shape) if self._repair else unit

    def evaluated(self, unit: Array) -> tuple[Array, Array]:
        """Give the points at which these (n, d) are evaluated, in the problem's units and in the unit cube."""
        if self.designs:
            return self.at_designs(self.designs.nearest(self.to_real(np.clip(unit, 0.0, 1.0))))
        unit = self.snap(unit)
        return self.to_real(unit), unit

    def at_designs(self, chosen: Indices) -> tuple[Array, Array]:
        """Give some of a table's designs as they were measured, and in the cube, which they may miss by a little."""
        assert self.designs
        return self.designs.x[chosen], np.clip(self.to_unit(self.designs.x[chosen]), 0.0, 1.0)

    def first_point(self) -> Array:
        """A point to try, in the problem's units: the start, or else the middle, moved to where `require` holds."""
        middle = np.full(len(self.variables), 0.5)
        x = self.to_real(
            self.snap(middle if self.start is None else np.where(np.isnan(self.start), middle, self.start))
        )
        rounded = np.clip([float(f"{value:.14g}") for value in x], self.lower, self.upper)
        return x if self.broken_requirement(rounded) else self.on_steps(rounded)

    def allowed_design(self, unit: Array) -> Array:
        """An initial design (n, d) with new points for those that break `require`. `snap` would pile them up."""
        return self._repair.redrawn(unit) if self._repair else unit

    def broken_requirement(self, x: Array) -> str | None:
        """The first formula of `require` that a point (d,) in the problem's units breaks, if any."""
        if not self.requirements:
            return None
        holds = self.requirements.lenient_excess(np.array(x, dtype=float, ndmin=2))[0] <= 0
        return None if holds.all() else self.requirements.texts[int(holds.argmin())]

    def check_requirements(self) -> None:
        """Raises InputError where no point meets `require`, or the starting design breaks it."""
        if self._repair and self.requirements:
            self.snap(np.full(len(self.variables), 0.5))
            stated = all(v.start is not None for v in self.variables if v.name in self.requirements.variables)
            start = np.array([variable.start or 0.0 for variable in self.variables])
            if stated and (text := self.broken_requirement(start)):
                raise InputError(f"the variables' start breaks '{text}'; change one of them", "require")

    def inputs(self, x: Array) -> dict[str, Input]:
        """A point (d,) in the problem's units by name: choices as their names, and integers as `int`."""
        values = zip(self.variables, np.asarray(x).tolist(), strict=True)
        return {variable.name: variable.as_input(value) for variable, value in values}

    def written(self, x: Sequence[Any]) -> list[Input]:
        """Write a point for a study file: each choice as its name, which stays right when the choices are edited."""
        values = zip(self.variables, x, strict=False)
        return [v.as_input(value) if v.choices and not isinstance(value, str) else value for v, value in values]

    def identity(self) -> dict[str, Any]:
        """What changes a run besides bounds and steps. It is empty for plain continuous variables."""
        parts: dict[str, Any] = {"discrete": DISCRETE_REVISION} if self._discrete else {}
        for key in ("log", "values", "choices", "properties"):
            if stated := {v.name: getattr(v, key) for v in self.variables if getattr(v, key)}:
                parts[key] = stated
        if self.start is not None:
            parts["start"] = [variable.start for variable in self.variables]
        if self.requirements:
            parts["require"] = ["".join(text.split()) for text in self.requirements.texts]
        return parts
