"""What `optarena run` ends with for a study of one problem: its best design, in the problem's own terms."""

from collections.abc import Collection, Iterator, Mapping

from optarena.dashboard.figures.formats import number, probability
from optarena.dashboard.views.phrases import replicates_text
from optarena.solvers.analysis.by_case import outputs_by_case
from optarena.solvers.analysis.design_check import Assessment
from optarena.solvers.analysis.stored_design import problem_of, recommendation, stored_design
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.store import Workspace
from optarena.store.codes import TRIAL_REMARKS, ProblemKind, Remark
from optarena.store.db.states import RunState
from optarena.store.queries.one_run import best_evaluation, best_run, failure_reasons, read_run

_MOST_OUTPUTS = 40
_REMARKS = (Remark.MAX_CALLS, Remark.SAME_OUTPUTS, *TRIAL_REMARKS)
_RELATIONS = {"≤": "at most", "≥": "at least", "=": "equal to"}


def answer(workspace: Workspace, study: str) -> Iterator[str]:
    """Its lines, for the best of all the study's runs."""
    with workspace.connect():
        run = read_run(workspace, study, best_run(workspace, study) or 0)
        problem, best = problem_of(run), best_evaluation(workspace, run)
        design = stored_design(workspace, run, problem, best) if len(best) else None
        reasons = failure_reasons(workspace, run, 1)["reason"]
    if design is None or problem is None or design.x is None:
        yield from (f"There is no result. The commonest failure: {reason}" for reason in reasons)
        return
    found, where = design.assessment, f"{run.solver}, seed {run.seed}, evaluation {design.evaluation:,}"
    heading = "Best design" if design.outcome == "feasible" else "No design is feasible. Least violated design"
    so_far = " so far" if run.state in (RunState.PAUSED, RunState.FAILED, RunState.CANCELLED) else ""
    yield f"{heading} of {run.problem}{so_far} ({where}):"
    yield from _design(problem, design.x)
    basis = f", {replicates_text(design.replicates, design.std)}" if design.replicates > 1 else ""
    yield f"Objective, to {'maximise' if problem.maximize else 'minimise'}: {number(found.f, 8)}{basis}"
    if outputs := design.source.outputs:
        yield from output_lines(outputs, found.cases)
    yield from _constraints(found)
    yield from (f"{governs}." for governs in found.governing)
    for status in ("at lower bound", "at upper bound"):
        if names := list(found.variables.loc[found.variables["status"] == status, "variable"]):
            yield f"{status.capitalize()}: {', '.join(names)}"
    for name, file in design.decks.items():
        yield f"Filled deck{f' ({name})' if found.cases else ''}: {file}"
    yield from (f"Note on this run: {remark}" for remark in _REMARKS if remark in run.remarks)
    if (cost := run.assessment.converged_at) is not None:
        yield f"The solver judges that it converged at a cost of {cost:,}."
    if problem.noisy and problem.kind is ProblemKind.TABLE and run.best_known is not None:
        yield f"That value is one replicate, drawn at random. The best mean of the table is {number(run.best_known)}."
    if advice := recommendation(workspace, run):
        chance = f", feasible with a probability of {probability(advice.feasibility)}" if run.n_constraints else ""
        yield f"Under noise that value is partly luck. Recommended, and estimated at {number(advice.f)}{chance}:"
        yield from _design(problem, advice.x)


def _design(problem: Problem, x: Array) -> list[str]:
    """With every digit, since a rounded optimum is often infeasible."""
    return [f"  {name} = {value}" for name, value in problem.box.inputs(x).items()]


def output_lines(outputs: Mapping[str, float], cases: Collection[str]) -> list[str]:
    """List the outputs under a heading, with load cases side by side."""
    if cases:
        table = outputs_by_case(outputs, cases).to_string(float_format=number, na_rep="-")
        columns, *lines = (f"  {line}" for line in table.splitlines())
        heading = ["Outputs by case:", columns]
    else:
        heading, lines = ["Outputs:"], [f"  {name} = {number(value)}" for name, value in outputs.items()]
    return [*heading, *first_outputs(lines)]


def first_outputs(lines: list[str]) -> list[str]:
    """Cut a long list of outputs, and say how many are left out."""
    more = len(lines) - _MOST_OUTPUTS
    return [*lines[:_MOST_OUTPUTS], f"  and {more:,} more"] if more > 0 else lines


def _constraints(found: Assessment) -> Iterator[str]:
    for status in ("violated", "active"):
        rows = found.constraints[found.constraints["status"] == status]
        if len(rows):
            yield f"{status.capitalize()} constraints:"
        for row in rows.itertuples():
            limit = f"{_RELATIONS[str(row.relation)]} {number(row.limit)}"
            yield f"  {row.constraint}: {number(row.value)}, and must be {limit}"
    if len(found.constraints) and not found.named("violated") + found.named("active"):
        yield "No constraint is active."
