"""`optarena check`: one point of a problem file, the contract for a solver's file, or a study file's size."""

import json
import subprocess
import sys
import textwrap
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from optarena.solvers.analysis.design_check import value_text
from optarena.solvers.analysis.design_text import design_as_text
from optarena.solvers.api.contract import CLAUSES
from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.call_folder import exited_cleanly
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.evaluation.evaluator import evaluate_anew
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.methods.registry import find_solver, names_file
from optarena.solvers.problems.catalogue import get_problem
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.problems.variables import Input
from optarena.solvers.studies.study import read_study
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside, read_toml, unknown
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind
from optarena.store.db.calls import Call
from optarena.store.queue.storage import workspace_folder
from optarena.store.workspace import Workspace

FAILED = 1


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
    print(f"{problem.name}, at")
    _print_values(problem.box.inputs(point))
    if problem.kind is ProblemKind.MANUAL:
        print("The problem file is sound. It is manual, so there is nothing to call.")
        return 0
    if problem.kind is ProblemKind.SIMULATOR:
        return _explain(problem, _simulate(problem, point, arguments.workspace))
    return _explain(problem, next(problem.model.stream(point[None])))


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
        if not np.isclose(nearest := float(variable.rounded(point[at])), point[at], rtol=1e-9, atol=0):
            print(f"Note: {name} cannot be {text}, so its nearest value is taken, {nearest:.10g}.", file=sys.stderr)
    if broken := box.broken_requirement(point := box.on_steps(point)):
        design = design_as_text(box, point)
        raise InputError(f"{design} breaks the requirement '{broken}', so it is not evaluated; choose other values")
    return point


def _simulate(problem: Problem, point: Array, folder: str | None) -> Outputs:
    """Make one call. Where the workspace exists, it is kept there."""
    workspace = Workspace(folder) if workspace_folder(folder).is_dir() else None
    if workspace:
        workspace.require_writable()
        problem = with_known_simulator(problem, workspace, remember=True)
    simulator, request = simulated(problem).program, simulated(problem).request(point)
    for template in simulator.templates.files:
        print(f"{template.target}, filled from {template.source}:")
        print(*template.excerpt(request.decks[template.target]), sep="\n")
    print(f"Running {simulator.name if simulator.function else subprocess.list2cmdline(simulator.command_line())}")
    print(f"  input: {json.dumps(request.inputs)}")
    print(f"  revision: {simulator.revision} ({_basis(simulator)})", flush=True)
    cache = Cache(problem, workspace)
    [outputs] = evaluate_anew(cache, point[None], _Reporting(simulator, cache.files.scratch), retries=0)
    if outputs.source and (kept := cache.files.kept(str(outputs.source.call))).is_dir():
        print(f"Its files are kept in {kept}")
    return outputs


class _Reporting(ProcessBackend):
    """Prints what a call gave while its folder is still there."""

    def poll(self, call: Call) -> Finished | None:
        if finished := super().poll(call):
            _report(self.simulator, finished.call, self.folder(call))
        return finished


def _report(simulator: Simulator, call: Call, folder: Path) -> None:
    is_explained = simulator.outputs.rules and exited_cleanly(folder)
    print(f"It took {call.seconds or 0:.2f} s{', and gave' if call.outputs or is_explained else '.'}")
    if is_explained:
        print(*(f"  {line}" for line in simulator.outputs.explain(folder / "work", folder / "output")), sep="\n")
    else:
        _print_values(call.outputs)
    for pattern in simulator.keep:
        if exited_cleanly(folder) and not any((folder / "work").glob(pattern)):
            print(f"Note: keep has {pattern}, and the call left no such file.", file=sys.stderr)


def _basis(simulator: Simulator) -> str:
    if simulator.stated_revision:
        return "as stated"
    files = [*(file.name for file in simulator.files()), *(template.source for template in simulator.templates.files)]
    return ", ".join(files) or "of the command alone; list its files under sources"


def _explain(problem: Problem, outputs: Outputs) -> int:
    if outputs.errors:
        print(f"The evaluation failed:\n{textwrap.indent(outputs.errors[0], '  ')}")
        return FAILED
    formulas, f, g = formulas_of(problem), outputs.f[0], outputs.g[0]
    print(f"Objective, to {'maximise' if problem.maximize else 'minimise'}: {f:.6g}")
    labels = [f"{c.name}: {c.text}" for c in formulas.constraints] if formulas else [f"g{n + 1}" for n in range(len(g))]
    for label, value in zip(labels, g, strict=True):
        verdict = f"holds, with {abs(value):.6g} to spare" if value <= TOLERANCE else f"violated by {value:.6g}"
        print(f"  {label}: {verdict if np.isfinite(value) else 'not finite'}")
    if not np.isfinite([f, *g]).all():
        print("The evaluation failed: a formula is not finite here. Try another point with --at.")
        return FAILED
    print(f"The problem works. This point is {'feasible' if (g <= TOLERANCE).all() else 'not feasible'}.")
    return 0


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
