"""Trials: what was asked for or told, judged by the problem's present formulas."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from itertools import compress

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulated
from optarena.solvers.problems.weighing import allow_for_weighing, missed_requirements, near_bounds
from optarena.solvers.utils.arrays import Array, Mask
from optarena.store.codes import Remark
from optarena.store.db.calls import Call, Ending


class TrialState(StrEnum):
    PENDING = "pending"
    COMPLETED = "completed"
    FAILED = "failed"
    ABANDONED = "abandoned"

    @property
    def is_evaluated(self) -> bool:
        return self in (TrialState.COMPLETED, TrialState.FAILED)


OWN_PHASE = "told"  # of a design that nobody suggested
_ROUNDING = 1e-9
_STATES = {
    Ending.PENDING: TrialState.PENDING,
    Ending.OK: TrialState.COMPLETED,
    Ending.FAILED: TrialState.FAILED,
    Ending.CANCELLED: TrialState.ABANDONED,
}


@dataclass(frozen=True)
class Trial:
    """A trial's last call, with what follows from it in the problem's own units and direction.

    `f` and `g` are NaN where the trial has no result, or lacks an output that they need.
    """

    call: Call
    state: TrialState
    x: tuple[float, ...]
    f: float
    g: tuple[float, ...]
    marks: tuple[Remark, ...] = ()
    error: str | None = None  # why the formulas cannot use its outputs

    @property
    def number(self) -> int:
        return self.call.trial or 0

    @property
    def outputs(self) -> dict[str, float]:
        """Its named outputs, less those that failed."""
        return {name: value for name, value in self.call.outputs.items() if not math.isnan(value)}

    @property
    def is_left_out(self) -> bool:
        return Remark.OUTSIDE in self.marks


def time_saved(call: Call) -> datetime | None:
    """Give the time at which a call was stored, in UTC."""
    return datetime.fromtimestamp(call.started, UTC).replace(tzinfo=None) if call.started else None


def state_of(call: Call) -> TrialState:
    """Give a trial's state as it was told, before any formula has judged it."""
    return _STATES[call.ending]


def stated_values(call: Call, problem: Problem) -> Sequence[float] | None:
    """Give the `f` and `g` that were told, unless the outputs give them."""
    needed = problem.model.needed if isinstance(problem.model, Simulated) else ()
    return None if needed and call.outputs.keys() >= set(needed) else call.stated


def judged(calls: Sequence[Call], problem: Problem) -> list[Trial]:
    """Derive the trial of each call."""
    box = problem.box
    x = np.array([design_of(box, call.inputs) for call in calls]).reshape(len(calls), problem.dimension)
    values = np.full((len(calls), 1 + problem.n_constraints), np.nan)
    failed, errors = np.zeros(len(calls), dtype=bool), np.full(len(calls), None)
    alike = defaultdict(list)  # the formulas take all rows with the same outputs at once
    for row, call in enumerate(calls):
        if call.ending is Ending.OK and (stated := stated_values(call, problem)):
            values[row] = stated
        elif call.ending is Ending.OK:
            alike[frozenset(call.outputs)].append(row)
    for names, rows in alike.items():
        outputs = {name: np.array([calls[row].outputs[name] for row in rows]) for name in names}
        values[rows], failed[rows], faults = _by_formulas(simulated(problem), x[rows], outputs)
        errors[[rows[at] for at in faults]] = list(faults.values())
    values[:, 1:] = allow_for_weighing(problem, x, values[:, 1:])
    failed &= ~np.isnan(x).any(axis=1)  # nothing follows from a choice that has been removed
    states = [TrialState.FAILED if fails else state_of(call) for call, fails in zip(calls, failed, strict=True)]
    marks = _marks(calls, problem, x, values, states)
    columns = zip(calls, states, x.tolist(), values.tolist(), marks, errors, strict=True)
    return [Trial(call, state, tuple(x), f, tuple(g), own, error) for call, state, x, (f, *g), own, error in columns]


def _marks(
    calls: Sequence[Call], problem: Problem, x: Array, values: Array, states: Sequence[TrialState]
) -> list[tuple[Remark, ...]]:
    """Find what is to be said of each trial. A bound that was moved past a design leaves it out, however near."""
    box, (weighed, broken) = problem.box, missed_requirements(problem.box, x)
    is_inside = (box.lower <= x) & (x <= box.upper)
    was_outside = np.array([call.outside for call in calls], bool)
    counts = is_inside.all(axis=1) | (was_outside & near_bounds(box, x).all(axis=1))
    is_completed = np.array([state is TrialState.COMPLETED for state in states], bool)
    found = {
        Remark.OUTSIDE: ~counts,
        Remark.INCOMPLETE: counts & is_completed & np.isnan(values).any(axis=1),
        Remark.NEAR_BOUNDS: counts & ~is_inside.all(axis=1),
        Remark.OFF_STEPS: counts & (is_inside & (np.abs(box.on_steps(x) - x) > _ROUNDING * box.width)).any(axis=1),
        Remark.WEIGHED: counts & weighed.any(axis=1) & ~broken.any(axis=1),
        Remark.BREAKS_REQUIRE: counts & broken.any(axis=1),
    }
    return [tuple(compress(found, row)) for row in np.column_stack(list(found.values())).tolist()]


def _by_formulas(model: Simulated, x: Array, outputs: dict[str, Array]) -> tuple[Array, Mask, dict[int, str]]:
    """Compute `f` and `g` side by side, and which rows fail. A missing output leaves only what needs it unknown."""
    found = model.formulas.outputs(x, outputs)
    values, unknown = np.column_stack([found.f, found.g]), model.formulas.depend_on(set(model.needed) - outputs.keys())
    failed = np.asarray(~np.isfinite(values[:, ~unknown]).all(axis=1))
    values[:, unknown] = values[failed] = np.nan
    return values, failed, found.errors
