"""`what_if`: the optimum after a change, from stored evaluations."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from optarena.solvers.analysis.what_if.confirmation import MAX_EVALUATIONS, Question, confirming_study
from optarena.solvers.analysis.what_if.estimate import Estimator
from optarena.solvers.analysis.what_if.gathering import Subject, subjects_of
from optarena.solvers.api.run_study import WorkspaceLike, as_workspace
from optarena.solvers.execution.launch import launch, wait
from optarena.solvers.execution.pool import Pool
from optarena.solvers.studies.changes import changeable, new_values, spelt
from optarena.solvers.utils.threads import one_thread
from optarena.solvers.utils.validation import InputError, as_integer, as_list, as_table, inside, unknown
from optarena.store.codes import Origin
from optarena.store.db.states import RunState


def what_if(
    study: str,
    changes: Mapping[str, float | str],
    workspace: WorkspaceLike | None = None,
    *,
    confirm: int = 0,
    problems: Collection[str] | None = None,
    scheduler: str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Estimate the optimum of a study's problems after a change, and confirm it with a few evaluations if asked.

    The estimate calls no simulator and stores nothing. The stored outputs are judged by the changed formulas, and a
    Kriging model of each output is optimised. A problem of formulas is solved.

    Parameters
    ----------
    study : str
        The name of a stored study.
    changes : dict
        New values by name: a parameter, `lower.VARIABLE`, `upper.VARIABLE`, or `limit.CONSTRAINT` for a limit that is
        written as a number. A value is a number, or a change such as "+10%".
    workspace : path or Workspace, optional
        By default $OPTARENA_WORKSPACE, or ./optarena-workspace.
    confirm : int, default 0
        The most new evaluations to spend, shared between the problems. They are stored as a study of their own.
    problems : list of str, optional
        The labels of the problems to answer for. By default, all that have something to change.
    scheduler : str, optional
        "slurm", or the address of a Dask cluster, for those evaluations.
    scratch : str or path, optional
        With SLURM, the folder for the calls, which the nodes must see. By default ~/optarena-scratch.

    Returns
    -------
    DataFrame
        A row for each problem. `before` is the best feasible value so far or, of formulas, the optimum.
        `estimate` is the new optimum, within `low`
        to `high`, at the design `x`. `confirmed` is the best feasible value after confirming, at `confirmed_x`, in the
        study named by `study`. `note` says why a value is missing, or where the estimate leaves the data.

    Raises
    ------
    InputError
        If no problem has one of the names, or the values are invalid, as with reversed bounds.

    Examples
    --------
    >>> what_if("tube", {"max_stress": "+10%", "upper.wall": 20}, "work", confirm=4)  # doctest: +SKIP
    """
    confirm = as_integer(confirm, "confirm", low=0, high=MAX_EVALUATIONS)
    workspace = as_workspace(workspace)
    with one_thread():
        asked = _asked(subjects_of(workspace, study), as_table(changes, "changes"), problems)
        answers = [_answer(subject, values) for subject, values in asked]
    rows = [row for _, row in answers]
    if confirm:
        outcomes = _confirm([question for question, _ in answers], confirm, Pool(workspace, None, scheduler, scratch))
        for row, (outcome, trouble) in zip(rows, outcomes, strict=True):
            row |= outcome | {"note": f"{row['note'] or ''} {trouble}".strip() or None}
    return pd.DataFrame(rows)


def _asked(
    subjects: Mapping[str, Subject], changes: Mapping[str, Any], labels: Collection[str] | None
) -> list[tuple[Subject, dict[str, float]]]:
    """Each problem that has some of the names, with its new values."""
    for label in as_list(labels or (), "problems"):
        if label not in subjects:
            raise unknown("problem", label, subjects)
    chosen = [subject for label, subject in subjects.items() if not labels or label in as_list(labels)]
    defined = [subject for subject in chosen if subject.own.document and not subject.reason_not_to_estimate] or chosen
    known = {subject.label: changeable(subject.problem) for subject in defined}
    for name in changes:
        if not any(spelt(name, present) for present in known.values()):
            raise unknown("parameter, limit or bound", name, {name for present in known.values() for name in present})
    asked = []
    for subject in defined:
        own = {name: value for name, value in changes.items() if spelt(name, known[subject.label])}
        with inside(subject.label):
            asked += [(subject, new_values(subject.problem, own))] if own or not changes else []
    return asked


def _answer(subject: Subject, values: Mapping[str, float]) -> tuple[Question, dict[str, Any]]:
    """Estimate one problem's optimum. Give the question that would confirm it, and its row of the table."""
    if reason := subject.reason_not_to_estimate:
        raise InputError(reason)
    estimator = Estimator(subject.evidence())
    with inside(subject.label):
        estimate, before = estimator.estimate(values), estimator.baseline
    return Question(subject, values, estimator.evidence, estimate), {
        "problem": subject.label,
        "before": before.f if before else np.nan,
        "estimate": estimate.value,
        "low": estimate.low,
        "high": estimate.high,
        "x": estimate.design.x.tolist() if estimate.design else None,
        "confirmed": np.nan,
        "confirmed_x": None,
        "study": None,
        "note": " ".join(estimate.warnings) or None,
    }


def _confirm(questions: list[Question], most: int, pool: Pool) -> list[tuple[dict[str, Any], str]]:
    """The columns of each outcome, and what went wrong with it."""
    questions, left_out, workspace = questions[:most], questions[most:], pool.workspace
    count = len(questions)
    shares = [most // count + (at < most % count) for at in range(count)]
    study = confirming_study(questions, shares, list(workspace.studies()["study"]))
    launch(study, pool)
    if study.is_manual:
        return [({"study": study.name}, f"To confirm, measure what `optarena ask` gives for the study '{study.name}'.")]
    name = wait(study.name, pool)
    runs, rows = workspace.table(name, "runs").set_index("problem"), workspace.table(name, "evaluations")
    outcomes = []
    for question in questions:
        run = runs.loc[question.subject.label]
        best = rows[(rows["problem"] == run.name) & rows["feasible"] & (rows["f"] == run["best_f"])]
        outcome: dict[str, Any] = {"study": name}
        if run["state"] != RunState.DONE:
            outcomes.append((outcome, f"The confirmation is {run['state']}: {run['reason']}"))
        elif best.empty:
            outcomes.append((outcome, "The confirmation found no feasible design."))
        else:
            first = best.iloc[0]
            outcome |= {"confirmed": first["f"], "confirmed_x": list(map(float, first["x"]))}
            is_old = first["origin"] == Origin.GIVEN
            outcomes.append((outcome, "No new evaluation beat the best stored one." if is_old else ""))
    return outcomes + [({}, "No evaluation was left to confirm this problem with.")] * len(left_out)
