"""A bundle as the baseline of a study: what the two have in common, found before anything is run."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

from optarena.solvers.execution.in_workspace import in_workspace
from optarena.solvers.execution.predecessors import starting_points
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.referee.rules import Rules
from optarena.solvers.stored.importing import read_import
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.run_spec import RunSpec, problem_revision, run_id
from optarena.solvers.studies.study import Cell, Study
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.db.calls import stored_calls
from optarena.store.db.states import RunState
from optarena.store.exchange.bundle.side_by_side import only
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.reading import is_bundle
from optarena.store.exchange.importing.source import from_path
from optarena.store.measures.comparison import ENDED
from optarena.store.queries.exchange import computed_runs
from optarena.store.text import listed, plural

Row = Mapping[str, Any]
_DEFAULT_RULES = {rule.name: rule.default for rule in fields(Rules) if rule.default is not MISSING}
_MOST_NAMED = 12


@dataclass(frozen=True)
class Baseline:
    bundle: Incoming  # only the runs that can be compared
    reused: frozenset[str]  # the ids of the study's runs that start from what the workspace has
    notes: list[str]  # on what is not compared, or not computed again
    problems: frozenset[str]  # the labels of all that the bundle has


def read_baseline(path: str, study: Study, workspace: Workspace) -> Baseline:
    """Read a bundle, and match it with the study by labels. Refuses one with nothing to compare, and stores nothing."""
    if study.is_manual:
        raise InputError("a manual study computes no runs to compare; leave out --against", study.name)
    if not is_bundle(source := from_path(path)):
        raise InputError("is not a bundle; make one with `optarena export STUDY -o FILE.zip`", path)
    bundle, study = read_import(workspace, source, ImportOptions()), in_workspace(study, workspace)
    notes = list(_unmatched_labels(path, bundle.study.members, study.cells))
    members, left_out = _comparable(bundle, study)
    if not members:
        causes = " ".join(left_out) or "No solver has run on the same problem in both."
        raise InputError(f"has no run that can be compared with the study's. {causes}", path)
    pairs = {(member["problem"], member["solver"]) for member in members}
    cells = [cell for cell in study.cells if (cell.problem, cell.solver) in pairs]
    reused, cached = _stored_results(study, cells, workspace)
    problems = frozenset(member["problem"] for member in bundle.study.members)
    return Baseline(only(bundle, members), reused, notes + left_out + cached, problems)


def _unmatched_labels(path: str, members: Sequence[Row], cells: Sequence[Cell]) -> Iterator[str]:
    for kind in ("solver", "problem"):
        theirs, ours = [member[kind] for member in members], [getattr(cell, kind) for cell in cells]
        if set(theirs).isdisjoint(ours):
            labels = f"It has {listed(theirs, _MOST_NAMED)}, and the study has {listed(ours, _MOST_NAMED)}"
            raise InputError(f"has no {kind} in common with the study. {labels}. They are matched by `label`", path)
        for place, own, other in (("the study", theirs, set(ours)), ("the bundle", ours, set(theirs))):
            if missing := list(dict.fromkeys(label for label in own if label not in other)):
                named = f"{plural(len(missing), kind)} missing from {place}: {listed(missing, _MOST_NAMED)}"
                yield f"Not compared: {named}."


def _comparable(bundle: Incoming, study: Study) -> tuple[list[Row], list[str]]:
    """Choose the members that ended, on the study's problems and under its rules, and say why others are left out."""
    runs, problems = {run["run"]: run for run in bundle.study.runs}, bundle.study.problems
    identities = {problem["problem_key"]: problem.get("identity") for problem in problems}
    by_pair = defaultdict(list)
    for member in bundle.study.members:
        by_pair[member["problem"], member["solver"]].append(member)
    members: list[Row] = []
    left_out: dict[str, list[Cell]] = defaultdict(list)
    for cell in study.cells:
        for member in by_pair[cell.problem, cell.solver]:
            run = runs[member["run"]]
            if run["state"] not in ENDED:
                left_out[f"its runs were {run['state']}"].append(cell)
            elif difference := _difference(cell.spec, run, identities[member["problem_key"]]):
                left_out[difference].append(cell)
            else:
                members.append(member)
    return members, [
        f"Not compared: {plural(len(cells), 'run')} of {listed(c.solver for c in cells)} on "
        f"{listed(c.problem for c in cells)}, as in the bundle {why}."
        for why, cells in left_out.items()
    ]


def _difference(spec: RunSpec, run: Row, identity: str | None) -> str | None:
    """Say how a bundle's run had another problem or other rules, if it had."""
    definition = json.loads(run["definition"] or "{}")
    if identity is None:
        return "the problem has no definition"
    if identity not in _identities(spec.problem, definition.get("problem", {}).get("alias")):
        return f"the problem{' or its simulator' if simulator_of(spec.problem) else ''} is a different one"
    ours = json.loads(json.dumps(asdict(spec.rules)))
    # A run that came from another tool states only these three.
    theirs = {"budget": run["budget"], "cost": run["cost_model"], "tolerance": run["tolerance"]}
    if definition:
        theirs = json.loads(json.dumps(_DEFAULT_RULES)) | definition["rules"] | theirs
    for name, value in theirs.items():
        if name.startswith("design") and value != ours.get(name):
            return "the initial design is a different one"
        if value != ours.get(name):
            return f"`{name}` is {json.dumps(value)}, and here {json.dumps(ours.get(name))}"
    return None


def _identities(problem: Problem, alias: str | None) -> set[str]:
    """List the identities that the problem may have elsewhere. A stated revision has an alias in each workspace."""
    revisions = {problem_revision(problem)}
    if (simulator := simulator_of(problem)) and simulator.stated_revision:
        revisions.add(simulator.with_alias(alias or simulator.folder.name).revision)
    return {problem_identity(problem.document, revision) for revision in revisions}


def _stored_results(study: Study, cells: Sequence[Cell], workspace: Workspace) -> tuple[frozenset[str], list[str]]:
    """Find the runs that the workspace has in whole or in part, and note the simulators whose calls it has."""
    fingerprints = [cell.spec.fingerprint() for cell in cells]
    ids = {run_id(fingerprint, seed) for fingerprint in fingerprints for seed in study.seeds}
    simulators = {cell.problem: found.revision for cell in cells if (found := simulator_of(cell.spec.problem))}
    with workspace.connect() as connection:
        reused = {run["run"] for run in computed_runs(connection, ids) if run["state"] == RunState.DONE}
        reused |= {run for run, _, start in starting_points(study, connection) if len(start.rows)}
        called = [label for label, its in simulators.items() if stored_calls(connection, "simulator = ?", its)]
    note = f"This workspace has simulator calls for {listed(called)}, and does not make them again."
    return frozenset(reused), [note] if called and ids - reused else []
