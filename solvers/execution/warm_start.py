"""A warm start: the evaluations of an earlier study or run as an initial design, where possible with their values."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulator_of
from optarena.solvers.stored.problem_rows import problem_row
from optarena.solvers.studies.entries import ProblemEntry, design_source, problem_entries, written_design
from optarena.solvers.studies.pairing import simulator_revision
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.validation import InputError, as_table, inside
from optarena.store import StoreError, Workspace
from optarena.store.queries.warm_start import EarlierPoint, WarmStartRuns, design_sources, evaluated_points

MAX_DESIGN_POINTS = 5000


def with_warm_start(study: Study, workspace: Workspace) -> Study:
    """The study with the points and values of each `design = { from = ... }` written out.

    A study that the workspace has under this name keeps its points, whatever has become of their source since. It
    keeps their values for as long as its problem stays the same.
    """
    if not any(cell.design_source for cell in study.cells):
        return study
    stored: Mapping[str, Any] = {}
    with suppress(StoreError):
        stored = workspace.study_file(study.name)[0] or {}
    designs = {item["label"]: item.get("design") for item in stored.get("problems", []) if isinstance(item, dict)}
    problems = []
    for entry in problem_entries(study.document["problems"], study.folder):
        settings = {**study.document, **entry.settings}
        if source := design_source(settings)[0]:
            design, kept = written_design(settings), designs.get(entry.label) or {}
            if "points" not in design and kept.get("from") == source:
                design = {key: kept[key] for key in ("points", "values", "values_of") if key in kept} | design
                is_settled = kept.get("trust_imported", False) == design.get("trust_imported", False)
            else:
                is_settled = "points" in design
            with inside("design", "from"):
                entry = entry.with_settings(design=_completed(design, is_settled, entry, workspace, study.is_manual))
        problems.append(entry.written())
    return build_study(study.document | {"name": study.name, "problems": problems}, study.folder)


def _completed(
    design: dict[str, Any], is_settled: bool, entry: ProblemEntry, workspace: Workspace, is_manual: bool
) -> dict[str, Any]:
    """`values_of` is the identity of the problem that the values were taken for."""
    problem, points = entry.problem, [x for x in design.get("points", []) if _can_be_evaluated(x, entry.problem)]
    identity = problem_row(problem)["identity"]
    if points and is_settled and points == design["points"] and design.get("values_of", identity) == identity:
        return design
    try:
        found = _earlier_points(design["from"], entry, workspace)
    except (InputError, StoreError):
        if not points:
            raise
        found = []
    trusted = design.get("trust_imported", False)
    known = {point.x: _values(point, source, problem, trusted, is_manual) for source, point in reversed(found)}
    points = points or [list(x) for x in dict.fromkeys(point.x for _, point in found)]
    values = [known.get(tuple(x), []) for x in points]
    rest = {key: value for key, value in design.items() if key not in ("values", "values_of")}
    return rest | {"points": points} | ({"values": values, "values_of": identity} if any(values) else {})


def _earlier_points(name: str, entry: ProblemEntry, workspace: Workspace) -> list[tuple[WarmStartRuns, EarlierPoint]]:
    with workspace.connect() as connection:
        sources = design_sources(connection, name, entry.problem.dimension)
        owners = {key: source for source in sources if _is_same_problem(source, entry) for key in source.run_keys}
        points = evaluated_points(connection, list(owners), MAX_DESIGN_POINTS + 1)
    if len(points) > MAX_DESIGN_POINTS:
        raise InputError(f"'{name}' has over {MAX_DESIGN_POINTS:,} points of {entry.label}; name one of its runs")
    if not (found := [(owners[p.run_key], p) for p in points if _can_be_evaluated(list(p.x), entry.problem)]):
        others = ", ".join(sorted({source.label for source in sources} - {entry.label}))
        raise InputError(
            f"'{name}' has no evaluations of a problem named {entry.label} inside the present bounds"
            + f"; it has {others}. An import can name its problem with --problem" * bool(others)
        )
    return found


def _values(
    point: EarlierPoint, source: WarmStartRuns, problem: Problem, trusts_imports: bool, is_manual: bool
) -> list[float] | dict[str, float]:
    """The point's outputs, or else its `f` and `g`; or [] where it is to be evaluated."""
    model, row = problem.model, problem_row(problem)
    if (model.cheap and not is_manual) or not np.array_equal(problem.box.on_steps(np.array(point.x)), point.x):
        return []
    if source.imported and not trusts_imports:
        return []
    simulator = None if source.imported or is_manual else simulator_of(problem)
    # Without noise, the stored call is found again. Another revision's values are never taken.
    if simulator and not (problem.noisy and simulator_revision(source.definition) == simulator.revision):
        return []
    if not (source.imported or simulator or is_manual or source.identity == row["identity"]):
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


def _is_same_problem(source: WarmStartRuns, entry: ProblemEntry) -> bool:
    if source.document is None:
        return source.label == entry.label
    document = json.loads(source.document)
    named_alike = source.label == entry.label or document.get("name") == entry.problem.name
    return named_alike and tuple(as_table(document.get("variables", {}))) == tuple(
        entry.problem.document.get("variables", entry.problem.variables)
    )


def _can_be_evaluated(x: list[float], problem: Problem) -> bool:
    box = problem.box
    is_inside = len(x) == problem.dimension and (box.lower <= x).all() and (x <= box.upper).all()
    return bool(is_inside) and not box.broken_requirement(box.on_steps(np.array(x)))
