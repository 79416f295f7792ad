"""Whether the trial numbers in a sheet are the study's, judged by the designs beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.execution.manual.changes import contrast, differing, holds, results_in, told_values, values_of
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.plan import Doubt, Plan, at
from optarena.solvers.execution.manual.results import NO_NUMBER, Told
from optarena.solvers.execution.manual.trials import OWN_PHASE, Trial
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.store.db.calls import Ending

# How far a design that was tried may lie from the suggestion that it stands for, as shares of each range.
NEAR, COARSEST_ROUNDING = 0.01, 0.051
_OWN_NUMBERS = "The sheet's trial numbers are not those of this study, so its rows were matched by their designs."


def with_our_numbers(log: TrialLog, results: Sequence[Told], plan: Plan) -> list[Told]:
    """Keep only the numbers that mean trials of this study. A row that then lacks a part of its design gets a fault."""
    # A row that was typed beside its number belongs to that trial, whatever its design.
    numbers = _Numbers(log, [told for told in results if told.trial is not None and told.seen is None])
    is_own = numbers.are_foreign
    if not is_own and numbers.are_in_doubt:
        for told, trial in numbers.far:
            names = differing(trial.call.inputs, told.inputs, log.problem)
            finding = contrast(told.inputs, trial.call.inputs, names, f"trial {trial.number}")
            is_own = plan.ask(Doubt.OTHER_DESIGNS, told.place, finding) is False
    if is_own and log.trials:
        plan.notes.append(_OWN_NUMBERS)
    return [told if told.trial in log.trials and not is_own else _unnumbered(log, told) for told in results]


def gaps(box: SearchSpace, unit: Array, inputs: Mapping[str, Input]) -> Array:
    """Measure each point's largest difference from a design, in the unit cube. Another level is another design."""
    differences = np.abs(unit - box.to_unit(np.array(design_of(box, inputs))))
    return np.asarray(np.where((box.levels > 0) & (differences != 0), 1.0, differences).max(axis=1))


class _Numbers:
    """The numbered rows of a sheet. Those that are `far` have another design than the trial with their number."""

    def __init__(self, log: TrialLog, rows: Sequence[Told]) -> None:
        self._log, self._count = log, len(rows)
        self._named = [(told, log.trials[told.trial]) for told in rows if told.trial in log.trials]
        self._unknown, self._repeats = len(rows) - len(self._named), len(rows) - len({told.trial for told in rows})
        found = [(told, trial, self._gap(told, trial)) for told, trial in self._named]
        self.far = [(told, trial) for told, trial, gap in found if not gap <= COARSEST_ROUNDING]
        near = [trial for _, trial, gap in found if gap <= NEAR]
        # A sheet's own numbers may have become the study's, so its old rows do not speak for rows on suggestions.
        if any(trial.call.phase != OWN_PHASE for _, trial in self.far):
            near = [trial for trial in near if trial.call.phase != OWN_PHASE]
        self._fitting = len(near)

    @property
    def are_foreign(self) -> bool:
        """Whether the numbers are plainly another count than the study's."""
        if any(len(told.inputs) < self._log.problem.dimension for told, _ in self.far):
            return False
        cannot_all_be_ours = bool(self._unknown or self._repeats)
        mostly_misfit = self._unknown + len(self.far) > self._fitting and bool(self.far or not self._named)
        return (cannot_all_be_ours and mostly_misfit) or self._were_told_under_other_numbers

    @property
    def are_in_doubt(self) -> bool:
        """Whether more rows speak against the numbers than for them. A single row is taken at its word.

        One row is enough if it would replace all of a trial that nobody suggested, as no sheet of ours had its number.
        """
        own = (pair for pair in self.far if pair[1].call.phase == OWN_PHASE and pair[1].state.is_evaluated)
        return self._count > 1 and (len(self.far) > self._fitting or any(self._has_other_result(*pair) for pair in own))

    def _has_other_result(self, told: Told, trial: Trial) -> bool:
        problem = self._log.problem
        stored, results = values_of(trial.call, problem), results_in(told_values(told, problem), problem)
        return told.ending is not Ending.PENDING and not (results and holds(stored, results, problem))

    @property
    def _were_told_under_other_numbers(self) -> bool:
        """Whether the study has the sheet's results already, but in other trials than its numbers name."""
        log, problem, here, elsewhere = self._log, self._log.problem, 0, []
        for told, trial in self._named:
            if told.ending is not Ending.OK or len(told.inputs) < problem.dimension:
                continue
            values, others = told_values(told, problem), log.ever_at(told.inputs)
            is_pending_replicate = not trial.state.is_evaluated and trial.number in {t.number for t in others}
            if holds(values_of(trial.call, problem), values, problem):
                here += 1
            elif not is_pending_replicate and any(holds(values_of(t.call, problem), values, problem) for t in others):
                elsewhere.append(trial)
        if len(elsewhere) == 1 and elsewhere[0].state.is_evaluated and not self._repeats:
            return False  # the row may correct its trial to what a replicate has
        return len(elsewhere) > (0 if self._repeats else here)

    def _gap(self, told: Told, trial: Trial) -> float:
        """Measure how far a row's design is from the nearest that its trial has had."""
        problem, designs = self._log.problem, [call.inputs for call in (trial.call, *self._log.states(trial.number))]
        if any(not differing(design, told.inputs, problem) for design in designs):
            return 0.0
        unit = problem.box.to_unit(np.array([design_of(problem.box, design) for design in designs]))
        return float(np.fmin.reduce(gaps(problem.box, unit, {**trial.call.inputs, **told.inputs})))


def _unnumbered(log: TrialLog, told: Told) -> Told:
    missing = [name for name in log.problem.variables if name not in told.inputs]
    if not missing or told.faults or told.ending is Ending.PENDING:
        return replace(told, trial=None)
    fault = f"gives no value for {missing[0]}, and no number of a trial"
    if told.trial not in (None, NO_NUMBER) and told.trial not in log.trials and not told.inputs:
        known = f"The trials go up to {len(log.trials)}" if log.trials else "Nothing has been asked for yet"
        fault = f"there is no trial {told.trial}. {known}; for a design of your own, give all its variables"
    return replace(told, trial=None, faults=(at(told.place, fault),))
