"""Trials: what was asked for or told, judged by the problem's present formulas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulated
from optarena.solvers.utils.arrays import Array, Mask
from optarena.store.db.calls import Call, Ending


class TrialState(StrEnum):
    PENDING = "pending"
    COMPLETED = "completed"
    FAILED = "failed"
    ABANDONED = "abandoned"

    @property
    def is_evaluated(self) -> bool:
        return self in (TrialState.COMPLETED, TrialState.FAILED)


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
    is_inside: bool  # the present bounds and choices
    f: float
    g: tuple[float, ...]
    error: str | None = None  # why the formulas cannot use its outputs

    @property
    def number(self) -> int:
        return self.call.trial or 0

    @property
    def saved(self) -> datetime | None:
        """When it was stored, in UTC."""
        return datetime.fromtimestamp(self.call.started, UTC).replace(tzinfo=None) if self.call.started else None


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
    is_inside = np.asarray(((box.lower <= x) & (x <= box.upper)).all(axis=1))
    failed &= ~np.isnan(x).any(axis=1)  # nothing follows from a choice that has been removed
    states = [TrialState.FAILED if fails else _STATES[call.ending] for call, fails in zip(calls, failed, strict=True)]
    columns = zip(calls, states, x.tolist(), is_inside.tolist(), values.tolist(), errors, strict=True)
    return [
        Trial(call, state, tuple(x), inside, f, tuple(g), error) for call, state, x, inside, (f, *g), error in columns
    ]


def _by_formulas(model: Simulated, x: Array, outputs: dict[str, Array]) -> tuple[Array, Mask, dict[int, str]]:
    """Compute `f` and `g` side by side, and which rows fail. A missing output leaves only what needs it unknown."""
    found = model.formulas.outputs(x, outputs)
    values, unknown = np.column_stack([found.f, found.g]), model.formulas.depend_on(set(model.needed) - outputs.keys())
    failed = np.asarray(~np.isfinite(values[:, ~unknown]).all(axis=1))
    values[:, unknown] = values[failed] = np.nan
    return values, failed, found.errors
