"""A problem's constraints as its author wrote them, in which an equality is one constraint and not two."""

from dataclasses import dataclass, field
from itertools import groupby

from optarena.solvers.problems.formulas.members import Member
from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.formulas.nodes import Relation
from optarena.solvers.problems.problem import Problem


@dataclass(frozen=True)
class Statement:
    """One comparison, and the columns of `g` that stand for it. A Python function's have no formula."""

    name: str
    columns: slice
    comparison: Relation | None = None
    slack: float = 0.0
    required: bool = False
    member: Member = field(default_factory=Member)  # its case or element, where one limit has become several
    limit: str = ""  # the name that those share


def formulas_of(problem: Problem) -> Formulas | None:
    """The problem's formulas, whether they are all of it or read a simulator's outputs."""
    formulas = getattr(problem.model, "formulas", problem.model)
    return formulas if isinstance(formulas, Formulas) else None


def cases_of(problem: Problem | None) -> tuple[str, ...]:
    """List the names of the problem's load cases."""
    return tuple(formulas.cases) if problem and (formulas := formulas_of(problem)) else ()


def calls_per_evaluation(problem: Problem) -> int:
    return max(len(cases_of(problem)), 1)


def statements(problem: Problem) -> list[Statement]:
    formulas = formulas_of(problem)
    if formulas is None:
        return numbered_statements(problem.n_constraints)
    found, start = [], 0
    for _, group in groupby(formulas.constraints, key=lambda constraint: id(constraint.comparison)):
        first, *others = group
        name = first.name.removesuffix(".1") if others else first.name
        columns = slice(start, start := start + 1 + len(others))
        found.append(Statement(name, columns, first.comparison, first.slack, first.required, first.member, first.limit))
    return found


def numbered_statements(count: int) -> list[Statement]:
    return [Statement(f"g{column + 1}", slice(column, column + 1)) for column in range(count)]
