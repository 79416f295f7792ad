"""Whether the trial numbers in a sheet are the study's, judged by the designs beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.execution.manual.changes import contrast, differing, holds, told_values, values_of
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.plan import Doubt, Plan, at
from optarena.solvers.execution.manual.results import NO_NUMBER, Told
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.store.db.calls import Ending

COARSEST_ROUNDING = 0.051  # of a suggestion, as a share of each range
_OWN_NUMBERS = "The sheet's trial numbers are not those of this study, so its rows were matched by their designs."


def with_our_numbers(log: TrialLog, results: Sequence[Told], plan: Plan) -> list[Told]:
    """Keep only the numbers that mean trials of this study. A row that then lacks a part of its design gets a fault."""
    numbered = [told for told in results if told.trial is not None]
    unknown = [told for told in numbered if told.trial not in log.trials]
    # A row that was typed beside its number belongs to that trial, whatever its design.
    known = [(told, log.trials[told.trial]) for told in numbered if told.trial in log.trials and told.seen is None]
    fits = [_fits(log, told) for told, _ in known]
    far = [told for (told, _), fit in zip(known, fits, strict=True) if not fit]
    # A sheet's own numbers may have become the study's, so its old rows do not speak for rows on pending trials.
    takes_pending = any(not log.trials[told.trial or 0].state.is_evaluated for told in far)
    fitting = sum(not (takes_pending and trial.state.is_evaluated) for _, trial in compress(known, fits))
    is_whole = all(len(told.inputs) == log.problem.dimension for told in far)
    repeats = len({told.trial for told in numbered}) < len(numbered)
    here, elsewhere = _told_before(log, [told for told, _ in known])
    # A single row may well correct a trial to what its replicate has.
    is_own = is_whole and elsewhere > (0 if repeats else max(here, not takes_pending))
    if not is_own and len(unknown) + len(far) > fitting:
        is_own = is_whole and bool(far or not known) and bool(unknown or repeats)
        for told in far if len(far) > 1 and not is_own else ():
            is_own = plan.ask(Doubt.OTHER_DESIGNS, told.place, _mismatch(log, told)) is False
    if is_own and log.trials:
        plan.notes.append(_OWN_NUMBERS)
    return [told if told.trial in log.trials and not is_own else _unnumbered(log, told) for told in results]


def gaps(box: SearchSpace, unit: Array, inputs: Mapping[str, Input]) -> Array:
    """Measure each point's largest difference from a design, in the unit cube. Another level is another design."""
    differences = np.abs(unit - box.to_unit(np.array(design_of(box, inputs))))
    return np.asarray(np.where((box.levels > 0) & (differences != 0), 1.0, differences).max(axis=1))


def _told_before(log: TrialLog, results: Sequence[Told]) -> tuple[int, int]:
    """Count the results that the study has in the trials that their numbers name, and those that it has in others."""
    here = elsewhere = 0
    for told in results:
        if told.ending is Ending.OK and len(told.inputs) == log.problem.dimension:
            values, own = told_values(told, log.problem), log.trials[told.trial or 0]
            if holds(values_of(own.call, log.problem), values, log.problem):
                here += 1
            elif own.state.is_evaluated or differing(own.call.inputs, told.inputs, log.problem):
                others = (values_of(trial.call, log.problem) for trial in log.ever_at(told.inputs))
                elsewhere += any(holds(stored, values, log.problem) for stored in others)
    return here, elsewhere


def _fits(log: TrialLog, told: Told) -> bool:
    """Tell whether the row's trial has, or once had, its design but for rounding."""
    box, trial = log.problem.box, log.trials[told.trial or 0]
    for call in (trial.call, *log.states(trial.number)):
        if not differing(call.inputs, told.inputs, log.problem):
            return True
        unit = box.to_unit(np.array([design_of(box, call.inputs)]))
        if gaps(box, unit, {**call.inputs, **told.inputs})[0] <= COARSEST_ROUNDING:
            return True
    return False


def _mismatch(log: TrialLog, told: Told) -> str:
    ours = log.trials[told.trial or 0].call.inputs
    return contrast(told.inputs, ours, differing(ours, told.inputs, log.problem), f"trial {told.trial}")


def _unnumbered(log: TrialLog, told: Told) -> Told:
    missing = [name for name in log.problem.variables if name not in told.inputs]
    if not missing or told.faults or told.ending is Ending.PENDING:
        return replace(told, trial=None)
    fault = f"gives no value for {missing[0]}, and no number of a trial"
    if told.trial not in (None, NO_NUMBER) and told.trial not in log.trials and not told.inputs:
        known = f"The trials go up to {len(log.trials)}" if log.trials else "Nothing has been asked for yet"
        fault = f"there is no trial {told.trial}. {known}; for a design of your own, give all its variables"
    return replace(told, trial=None, faults=(at(told.place, fault),))
