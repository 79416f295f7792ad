"""The next points of a solver that is started afresh from what has been evaluated, and from what is pending.

Ask and tell and asynchronous slots both work this way, so no solver's state is ever kept or stored.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from optarena.solvers.evaluation.given import with_given_values
from optarena.solvers.methods.options import declared_options
from optarena.solvers.methods.running import run_solver
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.referee.history import History
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.record import AskedBatch, Record
from optarena.solvers.referee.termination import StopRules
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import Assessment, Remark, StopReason

_SAME_POINT = 1e-12  # in the unit cube
_CANDIDATES = 200
_OUT_OF_IDEAS = (StopReason.WAITING, StopReason.SOLVER, StopReason.REPEATING)


@dataclass
class Suggestions:
    """Where there are fewer points than were wanted, `stop` says why."""

    batches: list[AskedBatch] = field(default_factory=list)
    stop: StopReason | None = None
    assessment: Assessment = field(default_factory=Assessment)
    notes: dict[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(len(batch.x) for batch in self.batches)


def suggest(
    spec: RunSpec,
    seed: int,
    history: History,
    pending: Sequence[Array],
    count: int,
    finish: Callable[[Array], Array] = lambda x: x,
) -> Suggestions:
    """Find up to `count` new points. `finish` may round them, and those that it makes equal count as one.

    `pending` points are in the problem's units, and count against the budget.
    """
    box, record = spec.problem.box, Record(history.rows.since(0)) if len(history.rows) else Record()
    found = Suggestions(stop=StopRules(spec.problem, spec.rules).reason(history))
    while not found.stop and (wanted := count - len(found)):
        taken = np.vstack([np.empty((0, len(box.lower))), *pending, *(batch.x for batch in found.batches)])
        if (budget := spec.rules.budget - len(taken)) <= history.last("cost"):
            found.stop = StopReason.BUDGET
            break
        batch, reason, ledger = _next_batch(spec, seed, record, box.to_unit(taken), budget, wanted)
        batch = batch and _new_part(box, batch, taken, wanted, finish)
        found.assessment = ledger.assessment
        found.notes |= {note: 1 for note in ledger.notes if note != Remark.CONTINUED}
        if batch is None and len(taken) and reason in _OUT_OF_IDEAS:
            met = np.vstack([ledger.history.points["unit"], ledger.pending])
            batch = _space_filling(box, met, np.random.default_rng([seed, len(met)]))
            # As an iteration, it cannot let an asynchronous run make more calls than one in batches.
            batch = batch and _new_part(box, replace(batch, design=not spec.rules.asynchronous), taken, 1, finish)
        if batch is None:
            found.stop = StopReason.REPEATING if reason is StopReason.WAITING else reason
        else:
            found.batches.append(batch)
    return found


def _next_batch(
    spec: RunSpec, seed: int, record: Record, pending: Array, budget: int, wanted: int
) -> tuple[AskedBatch | None, StopReason, Ledger]:
    asked: list[AskedBatch] = []

    def stop_at(batch: AskedBatch) -> NoReturn:
        asked.append(batch)
        raise Stop(StopReason.WAITING)

    problem, rules = spec.problem.without_function(), replace(spec.rules, budget=budget)
    ledger = Ledger(problem, rules, record, evaluate=with_given_values(problem, rules, stop_at))
    ledger.pending = pending
    reason = run_solver(replace(spec.solver, continues=True), _with_batch_size(spec, wanted), ledger, seed)
    return next(iter(asked), None), reason, ledger


def _new_part(
    box: SearchSpace, batch: AskedBatch, taken: Array, wanted: int, finish: Callable[[Array], Array]
) -> AskedBatch | None:
    """Keep the first `wanted` points of a batch that are not `taken`, once they are finished."""
    x = finish(batch.x[_distances(box.to_unit(batch.x), box.to_unit(taken)) > _SAME_POINT][:wanted])
    x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])]
    x = x[_distances(box.to_unit(x), box.to_unit(taken)) > _SAME_POINT]
    return replace(batch, x=x) if len(x) else None


def _with_batch_size(spec: RunSpec, size: int) -> Any:
    """Set the option that the solver declares as its batch size. One without is started once for each batch."""
    for option in declared_options(spec.solver.options_type):
        if option.name == spec.solver.batch_size and (option.low or 1) <= size:
            return replace(spec.options, **{option.name: int(min(size, option.high or size))})
    return spec.options


def _space_filling(box: SearchSpace, met: Array, rng: np.random.Generator) -> AskedBatch | None:
    """Find a point far from all others, for a solver that needs results before it can choose another."""
    candidates = box.snap(box.allowed_design(rng.random((_CANDIDATES, met.shape[1]))))
    gaps = _distances(candidates, met)
    return AskedBatch(box.to_real(candidates[[gaps.argmax()]]), "design", True) if gaps.max() > _SAME_POINT else None


def _distances(points: Array, others: Array) -> Array:
    return np.array([np.linalg.norm(others - point, axis=1).min(initial=np.inf) for point in points])
