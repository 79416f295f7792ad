"""A warm start: the evaluations of an earlier study or run as an initial design, where possible with their values."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from optarena.solvers.evaluation.counts import counts_in, unstated
from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.problems.files import displayed_problem, with_counts
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulated, simulator_of
from optarena.solvers.problems.weighing import nearest_allowed
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.entries import ProblemEntry, design_source, problem_entries, written_design
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.validation import InputError, as_table, inside
from optarena.store import StoreError, Workspace
from optarena.store.codes import COUNTS_FOUND, ProblemKind
from optarena.store.queries.evidence import ProblemRuns
from optarena.store.queries.problems import used_problems
from optarena.store.queries.warm_start import EarlierPoint, design_sources, evaluated_points

MAX_DESIGN_POINTS = 5000

Point = tuple[float, ...]


def with_warm_start(study: Study, workspace: Workspace) -> Study:
    """Write out the points and values of each `design = { from = ... }` in the study.

    A study that the workspace has under this name keeps its points, whatever has become of their source since. It
    keeps their values for as long as its problem stays the same.
    """
    if not any(cell.design_source for cell in study.cells):
        return study
    stored: Mapping[str, Any] = {}
    with suppress(StoreError):
        stored = workspace.study_file(study.name)[0] or {}
    with workspace.connect() as connection:
        before = {used.label: used.document for used in used_problems(connection, study.name)}
    designs = {item["label"]: item.get("design") for item in stored.get("problems", []) if isinstance(item, dict)}
    problems = []
    for entry in problem_entries(study.document["problems"], study.folder):
        settings = {**study.document, **entry.settings}
        if source := design_source(settings)[0]:
            design, kept = written_design(settings), designs.get(entry.label) or {}
            if "points" not in design and kept.get("from") == source:
                design = {
                    key: kept[key] for key in ("points", "values", "values_of", COUNTS_FOUND) if key in kept
                } | design
                is_settled = kept.get("trust_imported", False) == design.get("trust_imported", False)
            else:
                is_settled = "points" in design
            written_for = before.get(entry.label) if design.get("points") == kept.get("points") else None
            points = _translated(design.get("points", []), written_for, entry.problem)
            with inside("design", "from"):
                design = _completed(design, points, is_settled, entry, workspace, study.is_manual)
            entry = entry.with_settings(design=design)
        problems.append(entry.written())
    return build_study(study.document | {"name": study.name, "problems": problems}, study.folder)


def _completed(
    design: dict[str, Any],
    points: list[Point | None],
    is_settled: bool,
    entry: ProblemEntry,
    workspace: Workspace,
    is_manual: bool,
) -> dict[str, Any]:
    """Add the points and values that a design lacks. `values_of` is the identity of the problem that they are for."""
    problem, usable = with_known_simulator(entry.problem, workspace), [x for x in points if x]
    identity = problem_row(problem)["identity"]
    if usable and is_settled and usable == points and design.get("values_of", identity) == identity:
        return design | {"points": [problem.box.written(x) for x in usable]}
    try:
        found = _earlier_points(design["from"], entry, workspace)
    except (InputError, StoreError):
        if not usable:
            raise
        found = []
    counts = {}
    if simulator_of(problem):
        counts = unstated(problem, counts_in(problem, set().union(*(point.outputs for _, point in found))))
        problem = with_counts(problem, counts)
    trusted = design.get("trust_imported", False)
    known = {point.x: _values(point, source, problem, trusted, is_manual) for source, point in reversed(found)}
    usable = usable or list(dict.fromkeys(point.x for _, point in found))
    values = [known.get(x, []) for x in usable]
    rest = {key: value for key, value in design.items() if key not in ("values", "values_of", COUNTS_FOUND)}
    rest["points"] = [problem.box.written(x) for x in usable]
    given = {"values": values, "values_of": identity} | ({COUNTS_FOUND: counts} if counts else {})
    return rest | (given if any(values) else {})


def _earlier_points(name: str, entry: ProblemEntry, workspace: Workspace) -> list[tuple[ProblemRuns, EarlierPoint]]:
    """Read the points of the study or run of this name, in the terms of the entry's problem."""
    found: list[tuple[ProblemRuns, EarlierPoint]] = []
    with workspace.connect() as connection:
        sources = design_sources(connection, name, entry.problem.dimension)
        sources_here = [source for source in sources if _is_same_problem(source, entry)]
        points = [evaluated_points(connection, source.run_keys, MAX_DESIGN_POINTS + 1) for source in sources_here]
    for source, own in zip(sources_here, points, strict=True):
        moved = _translated(_as_allowed([point.x for point in own], source), source.document, entry.problem)
        found += [(source, replace(point, x=x)) for point, x in zip(own, moved, strict=True) if x]
    if len({point.x for own in points for point in own}) > MAX_DESIGN_POINTS:
        raise InputError(f"'{name}' has over {MAX_DESIGN_POINTS:,} points of {entry.label}; name one of its runs")
    if not found:
        others = ", ".join(sorted({source.label for source in sources} - {entry.label}))
        advice = f"; it has {others}. An import can name its problem with --problem" if others else ""
        raise InputError(
            f"'{name}' has no evaluations of a problem named {entry.label} with the same variables, "
            f"inside the present bounds{advice}"
        )
    return sorted(found, key=lambda each: each[1].run_key)


def _as_allowed(points: list[Point], source: ProblemRuns) -> list[Point]:
    """Move told designs that missed their bounds or `require` by a little to where a run can start from them."""
    if not (points and source.document and source.document.get("manual")):
        return points
    return list(map(tuple, nearest_allowed(displayed_problem(source.document).box, np.array(points)).tolist()))


def _translated(
    points: Sequence[Sequence[Any]], document: Mapping[str, Any] | None, problem: Problem
) -> list[Point | None]:
    """Carry points of the problem with this `document` over by the names of their variables and choices.

    One that cannot be evaluated here is None. Without a document, they are points of this very problem.
    """
    # A Python problem's document has its variables under names that formulas can use.
    new = displayed_problem(problem.document).box if problem.kind is ProblemKind.FUNCTION else problem.box
    old = displayed_problem(document).box if document else new
    designs = (dict(zip((v.name for v in old.variables), old.written(x), strict=False)) for x in points)
    moved = [design_of(new, design) for design in designs]
    return [x if _can_be_evaluated(x, problem) else None for x in moved]


def _values(
    point: EarlierPoint, source: ProblemRuns, problem: Problem, trusts_imports: bool, is_manual: bool
) -> list[float] | dict[str, float]:
    """Give the point's outputs, or else its `f` and `g`; or [] where it is to be evaluated."""
    model, row = problem.model, problem_row(problem)
    if (problem.kind is ProblemKind.FORMULAS and not is_manual) or not np.array_equal(
        problem.box.on_steps(np.array(point.x)), point.x
    ):
        return []
    if source.imported and not trusts_imports:
        return []
    if not (source.imported or is_manual):
        # Without noise, the stored call is found again.
        if problem.kind is ProblemKind.SIMULATOR and not problem.noisy:
            return []
        if source.identity != row["identity"] and not _is_same_call(point.x, source, problem):
            return []
    if isinstance(model, Simulated) and point.outputs.keys() >= set(model.needed) and point.outputs:
        return {name: value for name, value in point.outputs.items() if np.isfinite(value)}
    if not source.imported:
        return [source.sign * point.f, *point.g] if source.identity == row["identity"] else []
    required = problem.requirements.lenient_excess(np.array([point.x]))[0].tolist() if problem.requirements else []
    if source.sign != problem.sign or len(point.g) not in (
        problem.n_constraints,
        problem.n_constraints - len(required),
    ):
        raise InputError(
            f"the imported results have another direction or number of constraints than {problem.name}, and lack "
            "its outputs. Import them with a column for each output, or leave out trust_imported"
        )
    return [source.sign * point.f, *point.g, *required][: 1 + problem.n_constraints]


def _is_same_call(x: Point, source: ProblemRuns, problem: Problem) -> bool:
    """Tell whether the simulator's revision, and all that it would get for this point, are as in the source."""
    simulator = simulator_of(problem)
    if not simulator or source.revision != simulator.revision:
        return False
    with suppress(InputError):  # a template cannot be filled there
        old = _displayed(json.dumps(source.document))
        old_x = np.array(design_of(old.box, problem.box.inputs(np.array(x))))
        return replace(simulated(old), simulator=simulator).requests(old_x) == simulated(problem).requests(np.array(x))
    return False


@lru_cache(maxsize=16)
def _displayed(document: str) -> Problem:
    return displayed_problem(json.loads(document))


def _is_same_problem(source: ProblemRuns, entry: ProblemEntry) -> bool:
    if source.document is None:
        return source.label == entry.label
    named_alike = source.label == entry.label or source.document.get("name") == entry.problem.name
    variables = entry.problem.document.get("variables", entry.problem.variables)
    return named_alike and set(as_table(source.document.get("variables", {}))) == set(variables)


def _can_be_evaluated(x: Point, problem: Problem) -> bool:
    box = problem.box
    return bool(((box.lower <= x) & (x <= box.upper)).all()) and not box.broken_requirement(box.on_steps(np.array(x)))
