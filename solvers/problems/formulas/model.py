"""The model of a problem file: an objective and constraints given as formulas."""

import math
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from optarena.solvers.problems.formulas.members import Member, split_case
from optarena.solvers.problems.formulas.nodes import Flag, Name, Node, Relation, Scope, is_integer, names_in
from optarena.solvers.problems.formulas.parser import CONSTANTS, choice_name
from optarena.solvers.problems.model import Model, Outputs
from optarena.solvers.problems.repair import Requirements
from optarena.solvers.problems.variables import Input, Variable
from optarena.solvers.utils.arrays import Array, Mask
from optarena.store.codes import ProblemKind

_ROUNDING = 4 * np.finfo(float).eps
_BARELY_BROKEN = 1e-12
_ECHO = 1e-4  # a simulator may print an input back, rounded by this share


@dataclass(frozen=True)
class FormulaConstraint:
    """One `g <= 0`. An equality is two of these, one for each side of its band of half-width `slack`."""

    name: str
    text: str
    comparison: Relation
    sign: float
    slack: float = 0.0
    tests_flag: bool = False  # as `converged > 0` does, which must not hold at 0
    required: bool = False  # from `require`: the search space keeps every point within it
    member: Member = field(default_factory=Member)  # the case or element, where one limit has become several
    limit: str = ""  # the name that those share

    def evaluate(self, scope: Scope, *, exactly: bool = False) -> Any:
        """Unless taken `exactly`, a requirement allows for rounding: 0.6 >= 6*0.1 holds, but not in floating point."""
        left, right = self.comparison.left.evaluate(scope), self.comparison.right.evaluate(scope)
        g = self.sign * (left - right) - self.slack
        if self.required:
            tie = np.abs(g) <= (0 if exactly else _ROUNDING * np.minimum(np.abs(left), np.abs(right)))
            return np.where(tie, _BARELY_BROKEN * self.comparison.strict, g)
        return np.where(g == 0, 1.0, g) if self.tests_flag else g


@dataclass(frozen=True)
class Formulas(Model):
    """`needed` are the names that the file leaves to a simulator. The constraints end with those of `require`.

    All names stand for single values, such as `climb.lift`. `cases` has the values that define each load case.
    """

    declared: Sequence[Variable]
    parameters: Mapping[str, float]
    lets: Mapping[str, Node]
    objective: Node
    constraints: Sequence[FormulaConstraint]
    needed: tuple[str, ...] = ()
    cases: Mapping[str, Mapping[str, Input]] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)  # how many values an output has, where that is known
    case: str | None = None  # the one that names without a case refer to

    kind = ProblemKind.FORMULAS

    @property
    def variables(self) -> list[str]:
        return [variable.name for variable in self.declared]

    @cached_property
    def needed_by_case(self) -> dict[str | None, tuple[str, ...]]:
        """The needed outputs as each case's call names them. Under None are those of all cases."""
        found: dict[str | None, dict[str, None]] = {case: {} for case in (None, *self.cases)}
        for case, name in (split_case(name, self.cases) for name in self.needed):
            found[None][name] = found[case][name] = None
        return {case: tuple(names) for case, names in found.items()}

    @cached_property
    def case_values(self) -> dict[str, Input]:
        """The values of the load cases, by names such as `climb.alpha`."""
        values = {Member(case).of(name): own[name] for case, own in self.cases.items() for name in own}
        return values | dict(self.cases[self.case] if self.case else {})

    def in_case(self, case: str | None = None) -> "Formulas":
        """Give the formulas that make a case's inputs, in which `alpha` is that case's. By default it is the first."""
        return self._by_case[case or next(iter(self.cases))] if self.cases else self

    @cached_property
    def _by_case(self) -> dict[str, "Formulas"]:
        aliases: dict[str | None, dict[str, Node]] = {case: {} for case in (None, *self.cases)}
        for name in self.lets:
            case, short = split_case(name, self.cases)
            aliases[case][short] = Name(name, 0)
        return {case: replace(self, lets={**self.lets, **aliases[case]}, case=case) for case in self.cases}

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        yield self.outputs(x)

    def scope(self, x: Array, given: Scope | None = None, lets: Iterable[str] | None = None) -> dict[str, Any]:
        """The value of every name at `x` (n, d). `given` holds a simulator's outputs; those that it lacks are NaN."""
        scope = self._fixed | {
            name: np.asarray(given[name], float)[()] for name in self.needed if given and name in given
        }
        for variable, column in zip(self.declared, np.ascontiguousarray(x.T), strict=True):
            scope[variable.name] = column
            for key, values in variable.properties.items():
                if not isinstance(values[0], str):
                    found = np.array(values, float)[np.nan_to_num(variable.nearest_level(column)).astype(int)]
                    scope[f"{variable.name}.{key}"] = np.where(np.isnan(column), np.nan, found)
        with np.errstate(all="ignore"):
            for name in self.lets if lets is None else lets:
                scope[name] = self.lets[name].evaluate(scope)
        return scope

    def outputs(self, x: Array, given: Scope | None = None) -> Outputs:
        """`f` and `g` at `x` (n, d). With a simulator's outputs `given`, a row fails where a name is ambiguous."""
        scope = self.scope(x, given)
        f, g = np.empty(len(x)), np.empty((len(x), len(self.constraints)))
        with np.errstate(all="ignore"):
            f[:] = self.objective.evaluate(scope)
            for column, constraint in enumerate(self.constraints):
                g[:, column] = constraint.evaluate(scope)
            if not given:
                return Outputs(f, g)
            errors = dict(self._not_flags(scope, len(x))) | dict(self._clashes(given, len(x)))
        f[list(errors)], g[list(errors)] = np.nan, np.nan
        return Outputs(f, g, errors)

    def inputs(self, x: Array, others: Iterable[str] = ()) -> dict[str, Input]:
        """The variables at one point, and `others`: parameters, properties and `let` names that need no output.

        A choice is its name, an integer an `int`, and three steps of 0.1 are 0.3.
        """
        known: dict[str, Input] = {**self.parameters, **self.case_values}
        for variable, value in zip(self.declared, x.tolist(), strict=True):
            known[variable.name] = variable.as_input(value)
            for key, values in variable.properties.items():
                known[f"{variable.name}.{key}"] = values[int(variable.nearest_level(np.array(value)))]
        if lets := self.lets_behind(others := list(others)):
            scope, integers = self.scope(x[None], lets=lets), {name for name in known if isinstance(known[name], int)}
            for name in lets:
                known[name] = as_input(np.ravel(scope[name])[0], is_integer(self.lets[name], integers))
                integers |= {name} if isinstance(known[name], int) else set()
        return {name: known[name] if name in known else float(self._fixed[name]) for name in [*self.variables, *others]}

    @cached_property
    def reads_outputs(self) -> Mask:
        """For the objective and then each constraint, whether it depends on a simulator's output."""
        return self.depend_on(self.needed)

    def depend_on(self, names: Collection[str]) -> Mask:
        """Tell for the objective and then each constraint whether it depends on any of these names."""
        return np.array([not behind.isdisjoint(names) for behind in self._names_behind_each])

    @cached_property
    def _names_behind_each(self) -> list[set[str]]:
        used = [[name.name for name in names_in(self.objective)], *(_names([one]) for one in self.constraints)]
        return list(map(self.names_behind, used))

    def names_behind(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they depend on through `let`."""
        found = set(names)
        for name in reversed(list(self.lets)):
            if name in found:
                found |= {used.name for used in names_in(self.lets[name])}
        return found

    def lets_behind(self, names: Iterable[str]) -> list[str]:
        behind = self.names_behind(names)
        return [name for name in self.lets if name in behind]

    def requirements(self) -> Requirements | None:
        required = [constraint for constraint in self.constraints if constraint.required]
        if not required:
            return None
        names, lets = self.names_behind(_names(required)), self.lets_behind(_names(required))
        continuous = {variable.name for variable in self.declared if not variable.count}
        # A continuous variable can move off the border by a hair, and a level cannot.
        exact = [bool(continuous & self.names_behind(_names([constraint]))) for constraint in required]
        return Requirements(
            excess=partial(self._excess, required, lets, exact),
            lenient_excess=partial(self._excess, required, lets, [False] * len(required)),
            texts=tuple(constraint.text for constraint in required),
            variables=frozenset(name.partition(".")[0] for name in names),
        )

    def _excess(self, required: list[FormulaConstraint], lets: list[str], exact: list[bool], x: Array) -> Array:
        scope, g = self.scope(x, lets=lets), np.empty((len(x), len(required)))
        with np.errstate(all="ignore"):
            for column, constraint in enumerate(required):
                g[:, column] = constraint.evaluate(scope, exactly=exact[column])
        return g

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        values = {**CONSTANTS, **dict.fromkeys(self.needed, math.nan), **self.parameters}
        values |= {name: value for name, value in self.case_values.items() if not isinstance(value, str)}
        values |= {choice_name(v.name, choice): at for v in self.declared for at, choice in enumerate(v.choices)}
        return {name: np.float64(value) for name, value in values.items()}

    @cached_property
    def _used_constants(self) -> set[str]:
        """The parameters and constants on which the objective or a constraint depends."""
        used = set().union(*self._names_behind_each)
        return (used & self._fixed.keys()) - {*self.needed, *self.variables, *self.lets}

    def _clashes(self, given: Scope, count: int) -> Iterator[tuple[int, str]]:
        for printed in given:
            short = split_case(printed, self.cases)[1]
            if (name := printed if printed in self._used_constants else short) not in self._used_constants:
                continue
            ours, theirs = self._fixed[name], np.broadcast_to(given[printed], count)
            kind = "constant" if name in CONSTANTS and name not in self.parameters else "parameter"
            remedy = "Rename one of them" if kind == "parameter" else f"For the output, add {name} = {{}} to [outputs]"
            for row in np.flatnonzero(~np.isclose(theirs, ours, rtol=_ECHO, atol=0)).tolist():
                yield (
                    row,
                    f"{name} is both a {kind}, {ours:g}, and an output of the simulator, {theirs[row]:g}. {remedy}.",
                )

    def _not_flags(self, scope: Scope, count: int) -> Iterator[tuple[int, str]]:
        for constraint in self.constraints:
            if isinstance(flag := constraint.comparison.left, Flag) and isinstance(name := flag.operand, Name):
                values = np.broadcast_to(scope[name.name], count)
                for row in np.flatnonzero(~np.isin(values, (0, 1)) & np.isfinite(values)).tolist():
                    fault = (
                        f"{name.name} stands alone as a constraint, so it must be true or false, not {values[row]:g}"
                    )
                    yield row, f"{fault}. Add a comparison, as in {name.name} <= 0."


def as_input(value: float, integer: bool) -> int | float:
    """A computed value without the noise of its last digits, so that 3*0.1 is 0.3."""
    value = float(f"{value:.15g}")
    return int(value) if integer and value.is_integer() else value


def _names(constraints: Collection[FormulaConstraint]) -> list[str]:
    sides = (side for constraint in constraints for side in (constraint.comparison.left, constraint.comparison.right))
    return [name.name for side in sides for name in names_in(side)]
