"""Sweeps: the same study with one thing changed, to each of several values."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from optarena.solvers.inputs import InputError, as_flag, as_list, as_number, as_text, inside, known_keys, unknown
from optarena.solvers.options import build_options
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.studies.entries import ProblemEntry, SolverEntry

Value = float | int | bool | str


@dataclass(frozen=True)
class Sweep:
    """`vary` is `budget`, `option.NAME`, `parameter.NAME`, `lower.VARIABLE` or `upper.VARIABLE`.

    With `relative`, each value is a factor on what the study has.
    """

    vary: str
    values: tuple[Value, ...]
    relative: bool = False

    def variant(
        self, problem: ProblemEntry, solver: SolverEntry, budget: int, value: Value
    ) -> tuple[ProblemEntry, SolverEntry]:
        """This pair with the swept thing at `value`, and relabelled."""
        kind, _, name = self.vary.partition(".")
        shown = f"{value:g}" if isinstance(value, float) else value
        tag = f" [{self.vary if kind in ('lower', 'upper') else name or kind}{'×' if self.relative else '='}{shown}]"
        if self.relative:
            current = present_values(problem.problem, solver, budget)[self.vary]
            value = as_number(current, self.vary) * float(value)
            value = round(value) if kind in ("budget", "option") and isinstance(current, int) else value
        if kind == "budget":
            return replace(problem, settings={**problem.settings, "budget": value}), replace(
                solver, label=solver.label + tag
            )
        if kind == "option":
            options = build_options(solver.solver.options_type, asdict(solver.options) | {name: value})
            return problem, replace(solver, label=solver.label + tag, options=options)
        changed = _changed_problem(problem.problem, kind, name, as_number(value, "values"))
        return ProblemEntry(problem.label + tag, changed, problem.settings), solver


def present_values(problem: Problem, solver: SolverEntry, budget: int) -> dict[str, Any]:
    """All that can be swept for this pair, with the value that it has now."""
    values: dict[str, Any] = {
        f"parameter.{name}": value for name, value in problem.document.get("parameters", {}).items()
    }
    values["budget"] = budget
    values |= {f"option.{name}": value for name, value in asdict(solver.options).items()}
    for name, lower, upper in zip(problem.variables, problem.box.lower, problem.box.upper, strict=True):
        values |= {f"lower.{name}": float(lower), f"upper.{name}": float(upper)}
    return values


def build_sweep(written: object, sweepable: set[str]) -> Sweep:
    keys = known_keys(written, ("vary", "values", "relative"))
    vary = as_text(keys.get("vary"), "vary")
    if vary not in sweepable:
        with inside("vary"):
            raise unknown("thing to vary", vary, sweepable)
    relative = as_flag(keys.get("relative", False), "relative")
    values = as_list(keys.get("values"), "values")
    if not values:
        raise InputError("give at least one value", "values")
    for value in values:
        if relative or not isinstance(value, str | bool):
            as_number(value, "values")
    return Sweep(vary, tuple(dict.fromkeys(values)), relative)


def _changed_problem(problem: Problem, kind: str, name: str, value: float) -> Problem:
    document = copy.deepcopy(dict(problem.document))
    if kind == "parameter":
        unchanged = document["parameters"][name] == value
        document["parameters"][name] = value
    else:
        entry = document["variables"][name]
        bounds = known_keys(entry, ("bounds", "step"))["bounds"] if isinstance(entry, Mapping) else entry
        unchanged = bounds[kind == "upper"] == value
        bounds[kind == "upper"] = value
    if unchanged:
        return problem
    # What was known of the optimum was known of another problem.
    kept = {key: item for key, item in document.items() if key not in ("best_known", "best_x", "status", "errata")}
    return build_problem(kept, folder=problem.folder)
