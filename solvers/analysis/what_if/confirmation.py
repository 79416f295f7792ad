"""Confirming an estimate: an ordinary study that is given all that is known, and may make a few new calls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optarena.solvers.analysis.what_if.estimate import Estimator, JudgedDesign, OptimumEstimate
from optarena.solvers.analysis.what_if.evidence import Evidence
from optarena.solvers.analysis.what_if.gathering import Subject
from optarena.solvers.problems.constraints import calls_per_evaluation
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.changes import changeable, described
from optarena.solvers.studies.study import Study, build_study
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_integer
from optarena.solvers.utils.values import Values
from optarena.store.codes import COUNTS_FOUND, ProblemKind
from optarena.store.queries.evidence import ProblemRuns
from optarena.store.queries.studies import MAX_NAME_LENGTH

MAX_GIVEN = 500  # the best of more
MAX_EVALUATIONS = 10_000


@dataclass(frozen=True)
class Question:
    """A change of one problem, all that is known of it, and the estimate that is to be confirmed."""

    subject: Subject
    values: Mapping[str, float]
    evidence: Evidence
    estimate: OptimumEstimate


def confirming_study(questions: Sequence[Question], evaluations: Sequence[int], taken: Sequence[str]) -> Study:
    """A run of `auto` for each question, with at most so many new evaluations. Its name is not among those `taken`."""
    first = questions[0].subject
    entries = [_entry(question, count) for question, count in zip(questions, evaluations, strict=True)]
    changes = described({name: value for question in questions for name, value in question.values.items()})
    stem = f"confirm {changes or first.own.study}"[: MAX_NAME_LENGTH - 8].strip()
    names = (f"{stem} ({number})" if number > 1 else stem for number in range(1, len(taken) + 2))
    name = next(name for name in names if name not in taken)
    description = f"Confirms a what-if on the study {first.own.study}, starting from the evaluations that were stored."
    document = {"name": name, "description": description, "problems": entries, "solvers": ["auto"], "seeds": 1}
    source, folder = first.workspace.study_file(first.own.study)
    study = build_study(document | ({"manual": True} if (source or {}).get("manual") else {}), folder)
    for question, cell in zip(questions, study.cells, strict=True):
        if _identity(question.subject, cell.spec.problem) != _identity(question.subject, question.estimate.problem):
            raise InputError(_changed_since(question.subject, "The problem file"))
    return study


def confirmations(subject: Subject, changed: Problem) -> list[ProblemRuns]:
    """The studies that have confirmed this change, or are at it, oldest first."""
    identity = _identity(subject, changed)
    found = [runs for runs in subject.others if runs.is_capped and runs.identity == identity]
    return sorted((runs for runs in found if runs.study != subject.own.study), key=lambda runs: runs.run_keys)


def outcome_of(evidence: Evidence, changed: Problem, confirming: Sequence[ProblemRuns]) -> JudgedDesign | None:
    """The best feasible design after the change, unless the confirming runs have evaluated no feasible one."""
    seen = evidence.judged(changed)
    is_new = np.isin(evidence.run_keys, [key for runs in confirming for key in runs.run_keys])
    return Estimator(evidence).best_known(changed) if (seen.feasible & is_new).any() else None


def starting_design(evidence: Evidence, estimate: OptimumEstimate, evaluations: int) -> dict[str, Any]:
    """The rules of a run on the changed problem: the known points with their values, and then the estimate."""
    evaluations = as_integer(evaluations, "confirm", low=1, high=MAX_EVALUATIONS)
    problem = estimate.problem
    seen = evidence.judged(problem)
    known = seen[np.sort(seen.ranking()[: min(seen.ok.sum(), MAX_GIVEN)])]
    points, values = known.x.tolist(), np.column_stack([problem.sign * known.f, known.g]).tolist()
    if (trial := _trial(evidence, estimate, known)) is not None:
        points, values = [*points, trial.tolist()], [*values, []]
    design = {"points": list(map(problem.box.written, points)), "values": values}
    calls = evaluations * calls_per_evaluation(problem)
    return {"budget": len(known) + evaluations, "max_calls": calls, "tolerance": seen.tolerance, "design": design}


def _trial(evidence: Evidence, estimate: OptimumEstimate, known: Values) -> Array | None:
    """The estimate or, without one, the best design so far. None where that has been evaluated."""
    box, x = estimate.problem.box, estimate.trial
    if x is None:
        before = evidence.judged(evidence.problem)
        x = before.x[before.best] if before.ok.any() else (box.lower + box.upper) / 2
    x = box.on_steps(np.clip(x, box.lower, box.upper))
    x = box.to_real(box.snap(box.to_unit(x))) if box.broken_requirement(x) else x
    return None if (np.abs(box.to_unit(known.x) - box.to_unit(x)).max(axis=1) < 1e-9).any() else x


def _entry(question: Question, evaluations: int) -> dict[str, Any]:
    subject, problem = question.subject, question.estimate.problem
    rules = starting_design(question.evidence, question.estimate, evaluations)
    if problem.kind in (ProblemKind.FORMULAS, ProblemKind.MANUAL):
        return {"label": subject.label, "definition": problem.document, **rules}
    entry, today = subject.in_study_file()
    if (simulator := simulator_of(today)) is None or simulator.revision != subject.own.revision:
        raise InputError(_changed_since(subject, "The simulator"))
    if counts := problem.document.get(COUNTS_FOUND):
        rules["design"][COUNTS_FOUND] = counts
    # The file's numbers may have been edited since. Bounds that follow a parameter are left to follow it.
    stored, present = changeable(subject.problem), changeable(today)
    edited = {name: value for name, value in stored.items() if present.get(name, value) != value}
    return {
        "label": subject.label,
        "id": entry["id"],
        "set": entry.get("set", {}) | edited | dict(question.values),
        **rules,
    }


def _identity(subject: Subject, problem: Problem) -> str:
    return problem_identity(problem.document, subject.own.revision)


def _changed_since(subject: Subject, what: str) -> str:
    return (
        f"{what} of {subject.label} has changed since the study {subject.own.study} ran, so new evaluations would not "
        "confirm this estimate. Run the study again first."
    )
