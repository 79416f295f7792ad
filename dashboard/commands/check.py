"""`optarena check`: one point of a problem file, the contract for a solver's file, or a study file's size."""

import textwrap
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from optarena.dashboard.commands.answer import output_lines
from optarena.dashboard.commands.check_calls import note, simulate
from optarena.solvers.analysis.by_case import Governing
from optarena.solvers.analysis.design_check import assess, value_text
from optarena.solvers.analysis.design_text import design_as_text
from optarena.solvers.analysis.table_rows import table_lines
from optarena.solvers.api.contract import CLAUSES
from optarena.solvers.methods.registry import find_solver, names_file
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.constraints import formulas_of, statements
from optarena.solvers.problems.mixtures import misplaced_sums
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.model import table_of
from optarena.solvers.problems.variables import Input
from optarena.solvers.studies.study import read_study
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside, read_toml, unknown
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind

FAILED = 1
_MOST_LISTED = 12  # of the constraints that one limit has become


def run(arguments: Namespace) -> int:
    if names_file(arguments.file):
        return _check_solver(arguments.file)
    if Path(arguments.file).is_file():
        with inside(arguments.file):
            is_study = "problems" in map(str.lower, read_toml(Path(arguments.file)))
        if is_study:
            return _check_study(arguments.file)
    problem = get_problem(arguments.file)
    with inside("--at"):
        point = _point(problem, arguments.at)
    if table := table_of(problem):
        print(*table_lines(problem, table), sep="\n")
        point = table.designs.x[design := int(table.designs.nearest(point[None])[0])]
        print(f"{problem.name}, at the nearest design, in {table.place_of(design)}")
    else:
        print(f"{problem.name}, at")
    _print_values(problem.box.inputs(point))
    if problem.kind is ProblemKind.MANUAL:
        for advice in misplaced_sums(problem):
            print(f"Note: {advice}")
        print("The problem file is sound. It is manual, so there is nothing to call.")
        return 0
    if problem.kind is ProblemKind.SIMULATOR:
        problem, outputs = simulate(problem, point, arguments.workspace)
        return _explain(problem, point, outputs)
    return _explain(problem, point, next(problem.model.stream(point[None])))


def _point(problem: Problem, settings: list[str]) -> Array:
    box = problem.box
    point = box.first_point()
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        if name not in problem.variables:
            raise unknown("variable", name, problem.variables)
        variable = box.variables[at := problem.variables.index(name)]
        if not text:
            example = variable.as_input(point[at])
            raise InputError(f"write the value straight after the name, as in {name}={value_text(example, 6)}")
        with inside(name):
            is_index = text.isdecimal() and text not in variable.choices
            point[at] = variable.read(float(text) if is_index else text)
        nearest = float(variable.rounded(point[at]))
        if not box.designs and not np.isclose(nearest, point[at], rtol=1e-9, atol=0):
            note(f"{name} cannot be {text}, so its nearest value is taken, {nearest:.10g}.")
    if box.designs:
        return point
    if broken := box.broken_requirement(point := box.on_steps(point)):
        design = design_as_text(box, point)
        raise InputError(f"{design} breaks the requirement '{broken}', so it is not evaluated; choose other values")
    return point


def _explain(problem: Problem, point: Array, outputs: Outputs) -> int:
    formulas, f, g = formulas_of(problem), outputs.f[0], outputs.g[0]
    named = outputs.source.outputs if outputs.source else None
    if formulas and formulas.cases and named:
        print(*output_lines(named, formulas.cases), sep="\n")
    if outputs.errors:
        print(f"The evaluation failed:\n{textwrap.indent(outputs.errors[0], '  ')}")
        return FAILED
    print(f"Objective, to {'maximise' if problem.maximize else 'minimise'}: {f:.6g}")
    labels = [f"{c.name}: {c.text}" for c in formulas.constraints] if formulas else [f"g{n + 1}" for n in range(len(g))]
    governing = assess(problem, point, f, g, TOLERANCE, outputs=named).governing
    for column in _shown_columns(problem, governing):
        value = g[column]
        verdict = f"holds, with {abs(value):.6g} to spare" if value <= TOLERANCE else f"violated by {value:.6g}"
        print(f"  {labels[column]}: {verdict if np.isfinite(value) else 'not finite'}")
    for governs in governing:
        print(f"{governs}{f', of {governs.among:,} values' if governs.among > _MOST_LISTED else ''}.")
    if not np.isfinite([f, *g]).all():
        print("The evaluation failed: a formula is not finite here. Try another point with --at.")
        return FAILED
    print(f"The problem works. This point is {'feasible' if (g <= TOLERANCE).all() else 'not feasible'}.")
    return 0


def _shown_columns(problem: Problem, governing: Sequence[Governing]) -> list[int]:
    """List the columns of `g`, but of a limit on many values only the one that governs."""
    only = {governs.statement.limit: governs.statement.name for governs in governing if governs.among > _MOST_LISTED}
    shown = (each.columns for each in statements(problem) if only.get(each.limit, each.name) == each.name)
    return [column for columns in shown for column in range(columns.start, columns.stop)]


def _print_values(values: Mapping[str, Input]) -> None:
    for name, value in values.items():
        print(f"  {name} = {value_text(value, 6)}")


def _check_solver(reference: str) -> int:
    solver, status = find_solver(reference), 0
    print(f"{solver.id}, revision {solver.revision}")
    for clause in CLAUSES:
        try:
            clause(solver)
            verdict = "yes"
        except Exception as error:
            verdict, status = f"NO ({type(error).__name__}: {error})", FAILED
        print(f"  {clause.__name__.replace('_', ' ')}: {verdict}", flush=True)
    return status


def _check_study(file: str) -> int:
    study = read_study(file)
    print("\n".join([f"{study.name} is a sound study of {study.size:,} runs.", *study.warnings()]))
    return 0
