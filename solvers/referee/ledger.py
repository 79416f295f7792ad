"""The referee's bookkeeping: what each call costs, whether it fits the budget, and its rows in the history."""

import math
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.history import BOTH, CONSTRAINTS, OBJECTIVE, History, Rows
from optarena.solvers.referee.record import AskedBatch, Matcher, Record
from optarena.solvers.referee.rules import Rules
from optarena.solvers.utils.arrays import Array, Indices
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import Assessment, Remark, StopReason

# Gives the outputs of a batch, in order, in pieces as they become known. It may raise Stop.
Evaluate = Callable[[AskedBatch], Generator[Outputs, None, None]]


class Ledger:
    """Counts a run's evaluations. The `record` of earlier attempts answers for as long as the solver repeats them.

    Every new value comes from `evaluate`, by default the problem's own model. `on_rows` is called whenever the history
    has grown, before the solver sees the values. It may raise Stop.
    """

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        record: Record | None = None,
        on_rows: Callable[[History], None] | None = None,
        evaluate: Evaluate | None = None,
    ) -> None:
        self.problem = problem
        self.rules = rules
        self.history = History(problem.dimension, problem.n_constraints)
        self.notes: dict[str, int] = {}
        self.assessment = Assessment()
        self.pending = np.empty((0, problem.dimension))  # in the unit cube
        self.record = record = Record() if record is None else record
        self._unrecorded = list(record.unrecorded)
        # Formulas and tables repeat exactly on one machine, and cost nothing where they do not.
        self._paid_x = (Record() if problem.is_replayed else record).points(problem.dimension)
        self._matcher = Matcher(problem.box.to_unit(self._paid_x)) if len(self._paid_x) else None
        self._matched: set[bytes] = set()
        self._on_rows = on_rows
        self._evaluate = evaluate or (lambda batch: problem.model.stream(batch.x))
        self._solver_clock = time.process_time()
        self._waited = 0.0
        self.joins_batches = False  # set where the model is cheap, and nobody watches each batch

    def charge(
        self, x: Array, unit: Array, wanted: int, phase: str, *, design: bool = False, batch_size: int = 0
    ) -> Indices:
        """Make the `wanted` parts of these points known, and give their places. Raises Stop where they do not fit.

        They are one iteration, or with a `batch_size` one for each so many.
        """
        if len(x) == 1 and wanted == BOTH and (slots := self._charge_new_point(x, unit, phase, design)) is not None:
            return slots
        if self._matcher:
            self._match(x, unit, phase, self._matcher)
        slots = self.history.locate(x, unit, phase)
        new = slots if len(slots) == 1 else slots[np.sort(np.unique(slots, return_index=True)[1])]
        new = new[self.history.points["known"][new] & wanted != wanted]
        if not new.size:
            return slots
        counts = self._counts(new, wanted, design)
        if batch_size:
            counts["iteration"] += np.arange(len(new)) // batch_size
        fitting, reason = self._fitting(counts)
        replayed = self._replay(new[:fitting], counts["asked"])
        if replayed is None or (self._unrecorded and self._has_left_record(new[replayed:fitting])):
            before = len(self.history.rows)
            self._collect(leave=new)
            if replayed is None or len(self.history.rows) > before:  # or the rest would be an iteration of its own
                return self.charge(x, unit, wanted, phase, design=design)
        if replayed < fitting:
            rest = slice(replayed, fitting)
            self._add_rows(new[rest], wanted, phase, design, {name: column[rest] for name, column in counts.items()})
        self._solver_clock = time.process_time()
        if reason:
            raise Stop(reason)
        return slots

    @property
    def progress(self) -> int:
        """A count that grows whenever the solver learns something."""
        return len(self.history.rows) + len(self._matched)

    def charge_batch(self, batch: AskedBatch, waited: float = 0.0) -> None:
        """Make a batch wholly known that the solver is not waiting for. The run has `waited` for it already."""
        self._unrecorded, self._matcher, self._waited = [], None, waited
        self.charge(batch.x, self.problem.box.to_unit(batch.x), BOTH, batch.phase, design=batch.design)

    def has_room(self, batches: list[AskedBatch]) -> bool:
        """Tell whether all these batches fit within the limits, besides what has been counted."""
        points = sum(len(batch.x) for batch in batches)
        more = {"cost": points, "ncc": points, "iteration": sum(not batch.design for batch in batches)}
        return all(self.history.last(name) + more[name] <= limit for name, limit, _ in self.rules.limits)

    def note(self, text: str) -> None:
        self.notes[text] = self.notes.get(text, 0) + 1

    def adopt_record(self) -> None:
        """Take over the whole record at once, for a solver that starts from what has been seen."""
        self._matcher = None
        self.restore_rest()
        self._collect()

    def register_exact_points(self, x: Array) -> Array:
        """Give these points in the unit cube. Asking for one then evaluates it to the last digit of `x`."""
        if self.problem.box.designs:  # only its rows are evaluated
            return self.problem.box.to_unit(x)
        x = self.problem.box.on_steps(x)
        unit = self.problem.box.to_unit(x)
        self.history.alias(self.problem.box.to_real(unit), self.history.locate(x, unit))
        return unit

    def keep_unreplayed(self) -> None:
        """Count the paid rows that the solver did not ask for again, and mark the run."""
        if self.restore_rest():
            self.notes[Remark.FORKED] = 1

    def restore_rest(self) -> bool:
        """Add the recorded rows that the history lacks, and tell whether there were any."""
        start = len(self.history.rows)
        if not self.record.rows or len(self.record) <= start:
            return False
        self.history.extend(self.problem.box, {name: column[start:] for name, column in self.record.rows.items()})
        return True

    def _charge_new_point(self, x: Array, unit: Array, phase: str, design: bool) -> Indices | None:
        """Do as `charge` does for one new point that fits the limits, without arrays of counts. Else give None.

        It is the commonest call, and those arrays cost more than most formulas.
        """
        history, points = self.history, self.history.points
        if self._matcher is not None or self._unrecorded or (self.record.rows and len(history.rows) < len(self.record)):
            return None
        row: dict[str, Any] = {name: history.last(name) + 1 for name in ("iteration", "nfe", "ncc", "cost")}
        row["iteration"] -= design
        row["ncc"] -= not self.problem.n_constraints
        slots = history.locate(x, unit, phase)
        if points["computed"][slot := slots[0]] or any(row[name] > limit for name, limit, _ in self.rules.limits):
            return None
        row["solver_seconds"], clock = time.process_time() - self._solver_clock, time.perf_counter() - self._waited
        [outputs], self._waited = self._evaluate(AskedBatch(points["x"][slot : slot + 1], phase, design)), 0.0
        row |= {"evaluation_seconds": time.perf_counter() - clock, "asked": BOTH, "phase": phase}
        f, g = self.problem.sign * outputs.f.item(), outputs.g[0].tolist()
        if math.isfinite(f + sum(g)):
            values = {"f": f, "g": outputs.g[0], "source": outputs.source}
            points.set_row(slot, values | {"computed": BOTH, "known": BOTH})
            history.rows.append_row(
                row | values | {"x": points["x"][slot], "violation": max(g, default=0.0), "error": None}
            )
        else:
            self._store(slots, outputs)
            history.rows.append(1, row | history.reveal(slots, BOTH))
        if self._on_rows:
            self._on_rows(history)
        self._solver_clock = time.process_time()
        return slots

    def _collect(self, leave: Indices | None = None) -> None:
        """Add the unrecorded batches to the history, but for the points in the places to `leave`."""
        batches, self._unrecorded, matcher, self._matcher = self._unrecorded, [], self._matcher, None
        for batch in batches:
            slots = self.history.locate(batch.x, self.problem.box.to_unit(batch.x), batch.phase)
            before = len(self.history.rows)
            self.charge_batch(replace(batch, x=batch.x[~np.isin(slots, [] if leave is None else leave)]))
            if matcher is not None and len(self.history.rows) > before:
                self.notes[Remark.FORKED] = 1
        self._matcher = matcher

    def _match(self, x: Array, unit: Array, phase: str, matcher: Matcher) -> None:
        """Let each of these points stand for the paid point that it equals but for rounding."""
        for at in range(len(x)):
            if (key := x[at].tobytes()) not in self._matched and (row := matcher.take(unit[at])) is not None:
                paid = self._paid_x[[row]]
                exact = np.array_equal(paid[0], x[at])
                slots = self.history.locate(paid, unit[[at]] if exact else self.problem.box.to_unit(paid), phase)
                self.history.alias(x[[at]], slots)
                self._matched.add(key)

    def _has_left_record(self, new: Indices) -> bool:
        """Tell whether the solver asks for a point that no earlier attempt asked for."""
        asked_before = {tuple(point) for batch in self._unrecorded for point in batch.x.tolist()}
        return any(tuple(point) not in asked_before for point in self.history.points["x"][new].tolist())

    def _counts(self, new: Indices, wanted: int, design: bool) -> dict[str, Any]:
        """Give the running totals after each of these points."""
        history = self.history
        known = history.points["known"][new]
        asked = wanted & ~known
        nfe = history.last("nfe") + (asked & OBJECTIVE > 0).cumsum()
        ncc = history.last("ncc") + (asked & CONSTRAINTS > 0).cumsum() * (self.problem.n_constraints > 0)
        cost = nfe if self.rules.cost == "objective" else history.last("cost") + (known == 0).cumsum()
        iteration = history.last("iteration") + (not design and cost[-1] > history.last("cost"))
        return {"asked": asked, "nfe": nfe, "ncc": ncc, "cost": cost, "iteration": np.full(len(new), iteration)}

    def _fitting(self, counts: Rows) -> tuple[int, StopReason | None]:
        exceeded = [
            (int(np.searchsorted(counts[name], limit, side="right")), reason)
            for name, limit, reason in self.rules.limits
            if counts[name][-1] > limit
        ]
        return min(exceeded, default=(len(counts["cost"]), None))

    def _replay(self, new: Indices, asked: Array) -> int | None:
        """Count the points that the recorded rows answer. None where they differ, and were all taken over instead."""
        start = len(self.history.rows)
        count = min(len(new), len(self.record) - start)
        if count <= 0 or not self.record.rows:
            return 0
        rows = {name: column[start : start + count] for name, column in self.record.rows.items()}
        if np.array_equal(rows["x"], self.history.points["x"][new[:count]]) and (rows["asked"] == asked[:count]).all():
            self.history.restore(rows, new[:count])
            return count
        self.keep_unreplayed()
        return None

    def _add_rows(self, new: Indices, wanted: int, phase: str, design: bool, counts: Rows) -> None:
        solver_seconds = time.process_time() - self._solver_clock
        done, clock, self._waited = 0, time.perf_counter() - self._waited, 0.0
        with closing(self._compute(new, wanted, phase, design)) as pieces:
            for ready in pieces:
                count = ready - done
                rows = self.history.reveal(new[done:ready], wanted)
                rows |= {name: column[done:ready] for name, column in counts.items()}
                rows |= {"phase": phase, "solver_seconds": solver_seconds / len(new)}
                self.history.rows.append(count, rows | {"evaluation_seconds": (time.perf_counter() - clock) / count})
                if self._on_rows:
                    self._on_rows(self.history)
                done, clock = ready, time.perf_counter()

    def _compute(self, new: Indices, wanted: int, phase: str, design: bool) -> Generator[int, None, None]:
        """Evaluate where values are missing, and yield how many of `new` are ready whenever that grows.

        A model gives `f` and `g` together. The part not asked for waits unseen, so that no point is computed twice.
        """
        points = self.history.points
        missing = np.flatnonzero(points["computed"][new] & wanted != wanted)
        if not missing.size or (wanted != BOTH and self._compute_without_calls(new[missing], wanted)):
            yield len(new)
            return
        done = 0
        with closing(self._evaluate(AskedBatch(points["x"][new[missing]], phase, design))) as pieces:
            for piece in pieces:
                self._store(new[missing[done : done + len(piece.f)]], piece)
                done += len(piece.f)
                yield int(missing[done]) if done < len(missing) else len(new)

    def _store(self, slots: Indices, outputs: Outputs) -> None:
        points = self.history.points
        points["f"][slots], points["g"][slots] = self.problem.sign * outputs.f, outputs.g
        points["computed"][slots] = BOTH
        if outputs.source:
            points["source"][slots] = outputs.source
        for row, reason in outputs.errors.items():
            points["error"][slots[row]] = reason

    def _compute_without_calls(self, slots: Indices, wanted: int) -> bool:
        """Compute this part if it needs no simulator, and tell whether that was so."""
        points, model = self.history.points, self.problem.model
        name, alone = ("f", model.objective_alone) if wanted == OBJECTIVE else ("g", model.constraints_alone)
        if alone is None:
            return False
        points[name][slots] = alone(points["x"][slots]) * (self.problem.sign if wanted == OBJECTIVE else 1.0)
        points["computed"][slots] |= wanted
        return True
