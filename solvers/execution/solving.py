"""One attempt at a run, the same in memory and in a workspace: solver, referee and evaluator put together."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.evaluation.evaluator import FILES_CHANGED, Evaluator
from optarena.solvers.evaluation.given import with_given_values
from optarena.solvers.evaluation.outages import OutageWatch, most_calls
from optarena.solvers.execution.asynchronous import keep_slots_busy
from optarena.solvers.methods.running import run_solver
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.referee.history import History, Rows
from optarena.solvers.referee.ledger import Evaluate, Ledger
from optarena.solvers.referee.record import AskedBatch, Record
from optarena.solvers.referee.rules import Rules
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import Remark, StopReason
from optarena.store.db.calls import Standing
from optarena.store.text import plural

_GO_ON = "Run the study again to go on."


def evaluations_left(model: Simulated, rules: Rules, nfe: int, ncc: int) -> int:
    """Count the most points that a run can still simulate after `nfe` objectives and `ncc` checks of constraints."""
    if not model.formulas.constraints or model.constraints_alone:
        return rules.budget - nfe
    if rules.cost == "objective":
        return rules.budget - nfe + rules.max_ncc - ncc
    return rules.budget - (ncc if model.objective_alone else max(nfe, ncc))


class Run:
    """A run that goes on from the `rows` of earlier attempts. `on_rows` sees the history whenever it has grown."""

    def __init__(
        self, spec: RunSpec, seed: int, rows: Rows | None = None, on_rows: Callable[[History], None] | None = None
    ) -> None:
        problem = spec.problem
        if (seeded := problem.model.seeded(seed)) is not problem.model:
            problem = replace(problem, function=seeded)
        self._spec, self._seed, self._on_rows = replace(spec, problem=problem), seed, on_rows
        self.ledger = self._ledger(Record(rows), lambda batch: problem.model.stream(batch.x))
        self.watch = OutageWatch()
        self.why_paused: str | None = None

    def solve(self) -> StopReason:
        """Solve a problem that this process computes itself, from formulas or with a Python function."""
        return run_solver(self._spec.solver, self._spec.options, self.ledger, self._seed)

    def simulate(self, cache: Cache, backend: Backend | None = None) -> StopReason:
        """Solve a problem with a simulator. Raises InputError where it never works, or its files have changed."""
        rules, rows = self._spec.rules, self.ledger.record.rows
        if rows:
            worked = rows["x"][np.isfinite(rows["f"] + rows["violation"])]
            self.watch.worked = worked[-1] if len(worked) else None
            self.watch.successes, self.watch.failures = len(worked), sum(map(bool, rows["error"]))
        counts = (int(rows[name][-1]) if rows else 0 for name in ("nfe", "ncc"))
        reason = StopReason.CANCELLED
        with Evaluator(cache, backend, self.watch) as evaluator:
            evaluator.caller.max_calls = rules.max_calls or np.inf
            evaluator.caller.allowance = most_calls(evaluations_left(cache.model, rules, *counts), cache.model)
            with suppress(Stop):
                evaluator.take_over()
                ending = self._solve_through(evaluator, Record(rows, cache.unrecorded(rows)))
                if ending is not StopReason.CANCELLED:
                    evaluator.finish()
                    reason = self._conclude(evaluator) or ending
            # Cancelling keeps all that was evaluated. This comes first, as calls may take long to end.
            if reason is StopReason.CANCELLED and not cache.is_wanted():
                self.watch.confirm()
            if cache.has_same_outputs():
                self.ledger.notes[Remark.SAME_OUTPUTS] = 1
        return reason

    @property
    def problem(self) -> Problem:
        return self._spec.problem

    def _solve_through(self, evaluator: Evaluator, record: Record) -> StopReason:
        """Run the solver. Where the first result shows more constraints, it starts again, on the calls it has made."""
        cache = evaluator.cache

        def evaluate(batch: AskedBatch) -> Generator[Outputs, None, None]:
            for outputs in evaluator.stream(batch):
                if cache.problem.n_constraints != self.problem.n_constraints:
                    raise Stop(StopReason.NEW_CONSTRAINTS)
                yield outputs

        self.ledger = self._ledger(record, evaluate)
        is_asynchronous = self._spec.rules.asynchronous
        ending = keep_slots_busy(self._spec, self._seed, self.ledger, evaluator) if is_asynchronous else self.solve()
        if ending is not StopReason.CANCELLED:
            evaluator.drain()  # the first result may be among those under way
        before, self._spec = self.problem.n_constraints, replace(self._spec, problem=cache.problem)
        if self.problem.n_constraints == before or ending is StopReason.CANCELLED:
            return ending
        rows = self.ledger.history.rows.since(0)
        if rows["iteration"].any() or is_asynchronous:  # otherwise its seed gives the same initial design again
            record = Record(rows, cache.unrecorded(rows))
        if record.rows:  # none has a result of the simulator
            unknown = np.full((len(record), self.problem.n_constraints), np.nan)
            record = replace(record, rows={**record.rows, "g": unknown})
        return self._solve_through(evaluator, record)

    def _ledger(self, record: Record, evaluate: Evaluate) -> Ledger:
        problem, rules = self._spec.problem, self._spec.rules
        return Ledger(problem, rules, record, self._on_rows, with_given_values(problem, rules, evaluate))

    def _conclude(self, evaluator: Evaluator) -> StopReason | None:
        """Settle the last calls, and give the reason where the evaluator has cut the run short."""
        cache, history, failures = evaluator.cache, self.ledger.history, len(self.watch.unconfirmed)
        confirmed = {name: rows[: self.watch.confirmed_rows(history)] for name, rows in history.rows.since(0).items()}
        failed = plural(failures, "design" if cache.model.formulas.cases else "call")
        match evaluator.caller.stop:
            case StopReason.CHANGED | StopReason.MORE_VALUES:
                raise evaluator.refusal or InputError(FILES_CHANGED)
            case StopReason.FAILING:
                cache.set_aside_failures(confirmed, Standing.DOUBTED)
                raise InputError(
                    f"Stopped, as the first {failed} all failed. Try the problem file with `optarena check`. "
                    f"The last said:\n{self.watch.error}"
                )
            case StopReason.OUTAGE:
                cache.set_aside_failures(confirmed, Standing.EXCUSED)
                self.why_paused = (
                    f"Paused, as the simulator seems to be down: the last {failed} failed, and so did a design "
                    f"that had worked before. They have cost no budget. {_GO_ON}\n{self.watch.error}"
                )
                if cache.workspace is None:  # no later attempt will collect what worked beside the failures
                    self.ledger = self._ledger(Record(confirmed, cache.unrecorded(confirmed)), evaluator.stream)
                    self.ledger.notes[self.watch.error] = 1
                    with suppress(Stop):
                        self.ledger.adopt_record()
            case StopReason.ALLOWANCE:
                self.why_paused = f"Paused, as lost calls have used up the most that the forecast stated. {_GO_ON}"
            case StopReason.BUDGET:  # that of calls, of which none is left to check the last failures with
                for batch in cache.unrecorded(history.rows.since(0)):
                    with suppress(Stop):
                        self.ledger.charge_batch(batch)
                self.watch.confirm()
                self.ledger.notes[Remark.MAX_CALLS] = 1
                return None
            case None:
                self.watch.confirm()
        return evaluator.caller.stop
