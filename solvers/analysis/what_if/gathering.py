"""Finding the evidence on a study's problem: its own evaluations, and all others of the same simulator."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optarena.solvers.analysis.what_if.evidence import Evidence, outputs_behind
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.summary import summary_of
from optarena.solvers.problems.weighing import nearest_allowed
from optarena.solvers.studies.entries import problem_entries
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import ProblemKind
from optarena.store.queries.evidence import KnownRows, ProblemRuns, known_rows, problem_runs
from optarena.store.queries.studies import log_entries, require_study

_MOST_ROWS = 5000  # of each version of the problem
_MOST_ROWS_OF_FORMULAS = 500
NO_DEFINITION = (
    "was imported without a definition, so it has no limits or bounds to change. Describe it with manual = true in a "
    "file in the workspace's problems folder, and import the results again with --problem NAME."
)
_IS_TABLE = (
    "is a table, so its optimum is its best row, and there is nothing to estimate. For the best row under another "
    "limit, change that in the problem. To estimate between the rows, tell the sheet to a manual study."
)


@dataclass(frozen=True)
class Subject:
    """One problem of a study. `others` are the runs of the workspace that may be on the same simulator."""

    workspace: Workspace
    own: ProblemRuns
    others: list[ProblemRuns]

    @property
    def label(self) -> str:
        return self.own.label

    @cached_property
    def problem(self) -> Problem:
        """As it was stored, so without a simulator to call. Raises InputError where there is no definition."""
        if self.own.document is None:
            raise InputError(f"{self.label} {NO_DEFINITION}")
        return displayed_problem(self.own.document)

    @property
    def reason_not_to_estimate(self) -> str | None:
        """Say why its optimum is not estimated. Raises InputError where there is no definition."""
        return f"{self.label} {_IS_TABLE}" if self.problem.kind is ProblemKind.TABLE else None

    @property
    def has_parameters(self) -> bool:
        try:
            return bool(self.problem.parameters)
        except InputError:  # an imported definition may be missing or faulty
            return False

    @cached_property
    def kin(self) -> list[tuple[ProblemRuns, Problem]]:
        """The runs whose outputs are this problem's too, whatever their limits, bounds and objective."""
        if self.problem.kind is ProblemKind.FORMULAS:
            return [(runs, self.problem) for runs in self.others if runs.identity == self.own.identity]
        wanted, found = _simulator_key(self.problem), []
        for runs in self.others:
            with suppress(InputError):  # an imported definition may be faulty
                # What an import says of a simulator cannot be checked, so it counts only in its own study.
                is_trusted = runs.study == self.own.study or not (runs.imported and runs.revision)
                if runs.document and runs.revision == self.own.revision and is_trusted:
                    problem = displayed_problem(runs.document)
                    if _simulator_key(problem) == wanted:
                        found.append((runs, problem))
        return found

    @property
    def stamp(self) -> str:
        """Changes whenever the evidence does."""
        sizes = sorted({(tuple(runs.run_keys), runs.evaluations) for runs, _ in self.kin})
        with self.workspace.connect() as connection:
            told = log_entries(connection, [key for keys, _ in sizes for key in keys])
        return f"{self.workspace.folder}:{self.own.identity}:{self.own.document}:{sizes}:{told}"

    def in_study_file(self) -> tuple[dict[str, Any], Problem]:
        """Its entry in the study file, and the problem as that entry's file has it today."""
        document, folder = self.workspace.study_file(self.own.study)
        entries = [
            entry if isinstance(entry, Mapping) else {"id": entry} for entry in (document or {}).get("problems", [])
        ]
        entry = next((dict(entry) for entry in entries if entry.get("label", entry.get("id")) == self.label), None)
        if entry is None:
            raise InputError(f"no study file on this machine defines {self.label}, so it cannot be evaluated here")
        return entry, with_known_simulator(problem_entries([entry], folder)[0].problem, self.workspace)

    def evidence(self) -> Evidence:
        problem, sent = self.problem, self._sent()
        # Versions of the problem that differ only in limits have the same outputs, so each point is read once.
        versions: dict[str, tuple[Problem, set[int]]] = {}
        for runs, version in self.kin:
            versions.setdefault(runs.identity, (version, set()))[1].update(runs.run_keys)
        most = _MOST_ROWS_OF_FORMULAS if problem.kind is ProblemKind.FORMULAS else _MOST_ROWS
        parts = []
        with self.workspace.connect() as connection:
            for version, keys in versions.values():
                rows = known_rows(connection, sorted(keys), version.dimension, version.n_constraints, most)
                parts.append(_part(problem, version, rows, sent))
        return _distinct(replace(_joined(parts), tolerance=self.own.tolerance))

    def _sent(self) -> list[str]:
        """The parameters that reach the simulator. Where a run has not noted what its templates used, any may have."""
        if (formulas := formulas_of(self.problem)) is None:
            return []
        names = set(self.problem.sent)
        if self.problem.templates:
            names |= set(formulas.parameters if self.own.template_names is None else self.own.template_names)
        return [name for name in formulas.parameters if name in formulas.in_case().names_behind(names)]


def subjects_of(workspace: Workspace, study: str, *, variants: bool = False) -> dict[str, Subject]:
    """The study's problems by their labels; with `variants`, also those that a sweep has changed."""
    with workspace.connect() as connection:
        require_study(connection, study)
        found = problem_runs(connection, study)
    own = [runs for runs in found if runs.study == study and (variants or not runs.is_variant)]
    return {runs.label: Subject(workspace, runs, found) for runs in own}


def _simulator_key(problem: Problem) -> list[Any]:
    """Besides its revision and the values of parameters, all that decides what a simulator gets for a design."""
    formulas = formulas_of(problem)
    # A choice is stored as its position, so outputs are shared only where the choices are the same, in the same order.
    variables = sorted((v.name, v.choices, dict(v.properties)) for v in problem.box.variables)
    if table := summary_of(problem.document):
        return [variables, table.content, problem.noisy]
    if formulas is None or problem.kind in (ProblemKind.FORMULAS, ProblemKind.MANUAL):
        # Only its name and its formulas tell one experiment from another.
        return [variables, problem.name, sorted(formulas.needed) if formulas else None, problem.kind]
    formulas = formulas.in_case()
    lets = formulas.lets if problem.templates else formulas.lets_behind(problem.sent)
    return [variables, sorted(problem.sent), {name: formulas.lets[name] for name in lets}, formulas.cases]


def _part(problem: Problem, version: Problem, rows: KnownRows, sent: list[str]) -> Evidence:
    """The rows of one version of the problem, in the terms of the problem."""
    formulas, wanted = formulas_of(version), formulas_of(problem)
    needed, count = formulas.needed if formulas else (), len(rows.x)
    outputs = {name: np.full(count, np.nan) for name in (*(wanted.needed if wanted else ()), *needed)} | rows.outputs
    bare = ~rows.failed & np.array([np.isnan(outputs[name]) for name in needed]).any(axis=0)
    if bare.any():
        behind = outputs_behind(version, rows.x[bare], rows.f[bare], rows.g[bare])
        for name, column in zip(needed, behind.T, strict=True):
            outputs[name][bare] = column
    settings = {name: np.full(count, float(version.parameters.get(name, np.nan))) for name in sent}
    order = [version.variables.index(name) for name in problem.variables]
    # A design as it was weighed counts, so it stands at the nearest point of its search space.
    x = nearest_allowed(version.box, rows.x) if version.kind is ProblemKind.MANUAL else rows.x
    part = Evidence(problem, x[:, order], outputs, settings, rows.run_keys)
    # A row that lacks an output without having failed says nothing, and must not pass for a failure.
    return part[(part.ok | rows.failed) & np.isfinite(np.hstack([part.x, part.table(settings, sent)])).all(axis=1)]


def _joined(parts: list[Evidence]) -> Evidence:
    """Stack the parts. An output that one of them lacks is NaN there."""
    names = dict.fromkeys(name for part in parts for name in part.outputs)
    outputs = {name: np.concatenate([p.outputs.get(name, np.full(len(p), np.nan)) for p in parts]) for name in names}
    sent = {name: np.concatenate([part.sent[name] for part in parts]) for name in parts[0].sent}
    x, run_keys = np.vstack([part.x for part in parts]), np.concatenate([part.run_keys for part in parts])
    return Evidence(parts[0].problem, x, outputs, sent, run_keys)


def _distinct(evidence: Evidence) -> Evidence:
    """Each point once: a success before a failure, and then the oldest."""
    evidence = evidence[np.lexsort((evidence.run_keys, ~evidence.ok))]
    points = np.hstack([evidence.x, evidence.table(evidence.sent, list(evidence.sent))])
    return evidence[np.sort(np.unique(points, axis=0, return_index=True)[1])]
