"""From told results to the changes that they make in the trials. Nothing is changed here."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.execution.manual.changes import (
    STATE,
    Change,
    Kind,
    change_between,
    contrast,
    differing,
    results_in,
    told_values,
    values_of,
)
from optarena.solvers.execution.manual.copies import with_stored_digits
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.matching import Matching
from optarena.solvers.execution.manual.numbering import with_our_numbers
from optarena.solvers.execution.manual.plan import Answers, Doubt, Plan, at
from optarena.solvers.execution.manual.results import Told, output_names
from optarena.solvers.execution.manual.trials import OWN_PHASE, Trial, judged, stated_values
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.problems.weighing import missed_requirements, near_bounds
from optarena.solvers.utils.validation import unknown
from optarena.store.codes import Origin
from optarena.store.db.calls import Call, Ending


def plan_sheet(log: TrialLog, results: Sequence[Told], answers: Answers, *, always_ask: bool = False) -> Plan:
    """Plan the rows that a person gives. Where they can mean two things, the plan asks.

    Another result for a trial that is given by its number is a correction, unless it is to `always_ask`.
    """
    plan = Plan(answers)
    results = [
        told for told in with_our_numbers(log, results, plan) if told.faults or told.ending is not Ending.PENDING
    ]
    plan.faults += [fault for told in results for fault in told.faults]
    _ask_about_far_designs(log, results, plan, with_requirements=True)
    if Doubt.OTHER_DESIGNS in plan.unanswered:  # all else depends on that
        return plan
    sound = with_stored_digits(log, [told for told in results if not told.faults])
    rows = []
    for told, number in zip(sound, Matching(log, sound, plan).for_a_sheet(), strict=True):
        row: Told | None = replace(told, trial=number)
        if row and number and told.seen is not None:
            row = _beside_others(log, row)
        elif row and number:
            row = _up_to_date(log, row, plan)
            row = _corrected_or_repeated(log, row, plan) if always_ask and told.trial else row
        rows += [row] if row else []
    _add_changes(log, rows, plan)
    return plan


def plan_results(log: TrialLog, results: Sequence[Told], answers: Answers, *, correct: bool = False) -> Plan:
    """Plan what a program tells. With `correct`, each result replaces what was last told of its design."""
    plan = Plan(answers)
    _ask_about_far_designs(log, results, plan, with_requirements=False)
    matching, rows = Matching(log, results, plan), []
    for told, number in zip(results, matching.to_correct() if correct else matching.for_a_program(), strict=True):
        if correct and number is None:
            plan.faults.append(at(told.place, "no result has been told at this design, so there is none to correct"))
        elif correct and number and (told.ending is Ending.FAILED or _is_complete(told, log.problem)):
            rows.append(replace(told, trial=number, erased=tuple(values_of(log.trials[number].call, log.problem))))
        else:
            rows.append(replace(told, trial=number))
    _add_changes(log, rows, plan)
    return plan


def _is_complete(told: Told, problem: Problem) -> bool:
    return told.outputs.keys() >= {*output_names(problem)} if told.stated is None else not np.isnan(told.stated).any()


def _ask_about_far_designs(log: TrialLog, results: Sequence[Told], plan: Plan, *, with_requirements: bool) -> None:
    """Ask about each design that is new to the study and far outside its search space."""
    box, rows = log.problem.box, []
    for told in results:
        inputs = {**(log.trials[told.trial].call.inputs if told.trial else {}), **told.inputs}
        if len(inputs) == len(box.variables) and not any(log.states(t.number) for t in log.ever_at(inputs)):
            rows.append((told.place, inputs))
    x = np.array([design_of(box, inputs) for _, inputs in rows]).reshape(len(rows), len(box.variables))
    for (place, inputs), near, broken in zip(rows, near_bounds(box, x), missed_requirements(box, x)[1], strict=True):
        for variable in (box.variables[column] for column in np.flatnonzero(~near)):
            if isinstance(value := inputs[variable.name], str):
                finding = unknown("choice", value, variable.choices).message
            else:
                word, bound = ("least", variable.lower) if value < variable.lower else ("most", variable.upper)
                finding = f"must be at {word} {bound:.10g}, not {value:.10g}"
            plan.ask(Doubt.OUTSIDE, place, f"{variable.name}: {finding}")
        if with_requirements and box.requirements and near.all() and broken.any():
            text = box.requirements.texts[int(broken.argmax())]
            plan.ask(Doubt.OUTSIDE, place, f"it misses '{text}' by more than weighing explains")


def _beside_others(log: TrialLog, told: Told) -> Told | None:
    """Where somebody has told another result since the teller saw the trial without one, both count."""
    if not (states := log.states(told.trial or 0, before=told.seen)):
        return told
    trial = log.trials[told.trial or 0]
    seen, now = values_of(states[-1], log.problem), values_of(trial.call, log.problem)
    news = now.keys() - seen.keys() | ({STATE} if now[STATE] != seen[STATE] else set())
    if not trial.state.is_evaluated or news.isdisjoint(differing(now, told_values(told, log.problem), log.problem)):
        return told
    inputs = {**states[-1].inputs, **told.inputs}
    return None if told.ending is Ending.CANCELLED else replace(told, trial=None, inputs=inputs)


def _corrected_or_repeated(log: TrialLog, told: Told, plan: Plan) -> Told:
    """Ask about a row that would replace its trial's result, as two people may have tried the same design."""
    trial = log.trials[told.trial or 0]
    now, values = values_of(trial.call, log.problem), told_values(told, log.problem)
    names = differing(now, values, log.problem)
    is_asked = any(line.startswith(at(told.place, "")) for line in plan.doubts.get(Doubt.OUTDATED, ()))
    if set(names) <= told.inputs.keys() or not trial.state.is_evaluated or told.ending is Ending.CANCELLED or is_asked:
        return told
    if plan.ask(Doubt.DIFFERS, told.place, contrast(values, now, names, f"trial {trial.number}")) is False:
        return replace(told, trial=None, inputs={**trial.call.inputs, **told.inputs})
    return told


def _up_to_date(log: TrialLog, told: Told, plan: Plan) -> Told:
    """Ask about the values of a row that its trial had before a correction, and drop them unless they are meant."""
    problem, trial = log.problem, log.trials[told.trial or 0]
    earlier = [values_of(call, problem) for call in log.states(trial.number)[:-1]]
    now, values = values_of(trial.call, problem), told_values(told, problem)
    changed = differing(now, values, problem)
    if STATE in changed:
        results = results_in(values, problem).keys()
        alike = (state for state in earlier if told.ending is not Ending.OK or not results.isdisjoint(state))
        outdated = changed if any(not differing(state, values, problem) for state in alike) else []
    else:
        outdated = [n for n in changed if any(n in s and not differing(s, {n: values[n]}, problem) for s in earlier)]
    if not outdated:
        return told
    who = f" by {trial.call.author}" if trial.call.author else ""
    finding = f"{contrast(values, now, outdated, f'trial {trial.number}')}, since that was changed{who}"
    if plan.ask(Doubt.OUTDATED, told.place, finding):
        return told
    if STATE in outdated:
        return Told({}, trial.call.ending, outputs=trial.call.outputs, trial=trial.number, place=told.place)
    inputs = {name: value for name, value in told.inputs.items() if name not in outdated}
    outputs = {name: value for name, value in told.outputs.items() if name not in outdated}
    return replace(told, inputs=inputs, outputs=outputs, stated=_without(told.stated, outdated, problem))


def _add_changes(log: TrialLog, rows: Sequence[Told], plan: Plan) -> None:
    problem, last, uses = log.problem, len(log.trials), Counter(told.trial for told in rows)
    designs = set()  # of the new results so far
    for told in rows:
        trial = log.trials[told.trial] if told.trial else None
        if trial and uses[trial.number] > 1:
            plan.faults.append(at(told.place, f"trial {trial.number} is given twice; give a replicate no number"))
        elif trial is None and told.ending is Ending.CANCELLED:
            plan.faults.append(at(told.place, "no trial has this design, so it cannot be abandoned"))
        else:
            call = _call(log, told, trial, trial.number if trial else (last := last + 1))
            change = replace(change_between(trial.call if trial else None, call, problem), place=told.place)
            if change.kind is Kind.ADDED:
                key = log.design_key(call.inputs)
                if key in designs or any(other.state.is_evaluated for other in log.at(call.inputs)):
                    change = replace(change, kind=Kind.REPEATED)
                designs.add(key)
            plan.changes.append(change)
    changes: list[Change] = plan.effective
    trials = judged([change.call for change in changes], problem)
    plan.faults += [at(change.place, t.error) for change, t in zip(changes, trials, strict=True) if t.error]


def _call(log: TrialLog, told: Told, trial: Trial | None, number: int) -> Call:
    """Make a trial's next state. A result keeps the earlier values that it does not give again."""
    problem = log.problem
    before = trial.call if trial else Call("", Origin.TOLD, trial=number, phase=OWN_PHASE, batch=log.iteration)
    inputs = {name: {**before.inputs, **told.inputs}[name] for name in problem.variables}
    outputs, stated = told.outputs, told.stated
    if told.ending is not Ending.CANCELLED:
        outputs = {name: value for name, value in before.outputs.items() if name not in told.erased} | outputs
    if told.ending is before.ending is Ending.OK:
        stated = _merged_stated(told, before, problem)
    # An output that failed is not mended by another that arrives.
    has_failed = any(math.isnan(outputs.get(name, 0)) for name in output_names(problem))
    ending = Ending.FAILED if has_failed and not stated else told.ending
    outputs = {name: value for name, value in outputs.items() if ending is Ending.FAILED or not math.isnan(value)}
    # Replicates count alike, so they share what is known of the bounds when their design was first told.
    same = next((t.call for t in log.at(inputs) if log.states(t.number)), None)
    x = design_of(problem.box, inputs)
    is_outside = same.outside if same else not ((problem.box.lower <= x) & (x <= problem.box.upper)).all()
    call = Call("", Origin.TOLD, inputs, outputs, ending, trial=number, phase=before.phase, batch=before.batch)
    call = replace(call, stated=stated, outside=is_outside, save=log.saves + 1)
    return replace(call, stated=stated_values(call, problem))


def _merged_stated(told: Told, before: Call, problem: Problem) -> tuple[float, ...] | None:
    """Fill the gaps in a told `f` and `g` from the earlier ones. Named outputs replace those altogether."""
    earlier = _without(before.stated, told.erased, problem)
    if told.stated is None:
        return None if told.outputs and isinstance(problem.model, Simulated) else earlier
    return tuple(np.where(np.isnan(told.stated), earlier, told.stated).tolist()) if earlier else told.stated


def _without(stated: Sequence[float] | None, names: Collection[str], problem: Problem) -> tuple[float, ...] | None:
    """Make these of `f` and `g` unknown."""
    kept = tuple(math.nan if n in names else v for n, v in zip(problem.value_names(), stated or (), strict=False))
    return None if all(map(math.isnan, kept)) else kept
