"""Sweeps: the same study with one thing changed, to each of several values."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from optarena.solvers.methods.options import build_options
from optarena.solvers.problems.problem import Problem
from optarena.solvers.studies.changes import changeable, changed_problem
from optarena.solvers.studies.entries import ProblemEntry, SolverEntry
from optarena.solvers.utils.validation import InputError, as_flag, as_list, as_number, as_text, known_keys

Value = float | int | bool | str


@dataclass(frozen=True)
class Sweep:
    """`vary` is `budget`, `option.NAME`, `parameter.NAME`, `lower.VARIABLE` or `upper.VARIABLE`.

    With `relative`, each value is a factor on what the study has.
    """

    vary: str
    values: tuple[Value, ...]
    relative: bool = False

    @property
    def changes_problem(self) -> bool:
        return self.vary.partition(".")[0] not in ("budget", "option")

    def written(self) -> dict[str, Any]:
        return {"vary": self.vary, "values": list(self.values), "relative": self.relative}

    @property
    def subject(self) -> str:
        return self.vary.removeprefix("parameter.").removeprefix("option.")

    @property
    def title(self) -> str:
        return f"what if {self.describe(self.values[0])}" if len(self.values) == 1 else f"sweep of {self.subject}"

    def describe(self, value: Value) -> str:
        """Such as "q=4" or "max_stress +10%"."""
        subject = self.subject
        if self.relative:
            return f"{subject} {100 * (float(value) - 1):+.10g}%"
        return f"{subject}={value:.10g}" if isinstance(value, float) else f"{subject}={value}"

    def variant(
        self, problem: ProblemEntry, solver: SolverEntry, budget: int, value: Value
    ) -> tuple[ProblemEntry, SolverEntry]:
        """This pair with the swept thing at `value`, and relabelled."""
        kind, _, name = self.vary.partition(".")
        tag = f" [{self.describe(value)}]"
        if self.relative:
            current = present_values(problem.problem, solver.options, budget)[self.vary]
            if current is None:
                raise InputError(f"{name} is automatic at present; give values for it, not changes", "values")
            value = as_number(current, self.vary) * float(value)
            value = round(value) if kind in ("budget", "option") and isinstance(current, int) else value
        if kind == "budget":
            return problem.with_settings(budget=value), replace(solver, label=solver.label + tag)
        if kind == "option":
            options = build_options(solver.solver.options_type, asdict(solver.options) | {name: value})
            return problem, replace(solver, label=solver.label + tag, options=options)
        values = {self.subject: as_number(value, "values")}
        is_new = values[self.subject] != changeable(problem.problem).get(self.subject)
        changed = changed_problem(problem.problem, values if is_new else {})
        return replace(problem, label=problem.label + tag, problem=changed), solver


def present_values(problem: Problem, options: Any, budget: int) -> dict[str, Any]:
    """All that can be swept for this pair, with the value that it has now."""
    values: dict[str, Any] = {f"parameter.{name}": value for name, value in problem.parameters.items()}
    values["budget"] = budget
    values |= {f"option.{name}": value for name, value in asdict(options).items()}
    for variable in problem.box.variables:
        if not variable.values and not variable.choices:
            values |= {f"lower.{variable.name}": variable.lower, f"upper.{variable.name}": variable.upper}
    return values


def build_sweep(written: object) -> Sweep:
    keys = known_keys(written, ("vary", "values", "relative"))
    vary = as_text(keys.get("vary"), "vary")
    relative = as_flag(keys.get("relative", False), "relative")
    values = as_list(keys.get("values"), "values")
    if not values:
        raise InputError("give at least one value", "values")
    for value in values:
        if relative or not isinstance(value, str | bool):
            as_number(value, "values")
    return Sweep(vary, tuple(dict.fromkeys(values)), relative)
