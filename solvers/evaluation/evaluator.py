"""The evaluator, through which every design reaches a simulator: a call for each load case, and a watch for outages."""

import math
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.evaluation.caller import Caller
from optarena.solvers.evaluation.counts import counts_in, require_no_more, with_first_counts
from optarena.solvers.evaluation.judging import failure_of_cases, named_outputs, outputs_of
from optarena.solvers.evaluation.outages import OutageWatch
from optarena.solvers.evaluation.slots import Slots, Steps, T, Task
from optarena.solvers.problems.model import Outputs
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Standing

FILES_CHANGED = (
    "The simulator's files changed while it was in use. Run it again, as a new revision. If it was not you but the "
    "simulator that wrote to a file that its command names, state a `revision` in the problem file."
)


class Evaluator:
    """Evaluates designs, `parallel` calls at a time. Use it in a `with` block, whose end deals with those under way.

    For a run it is given a `watch` for outages. Without one it serves no run, and calls each design anew.
    Its first result can show that an output has several values. `cache.problem` then has more constraints.
    """

    def __init__(self, cache: Cache, backend: Backend | None = None, watch: OutageWatch | None = None) -> None:
        self.cache, self.watch = cache, watch
        self.caller = Caller(cache, backend or ProcessBackend(cache.simulator, cache.files.scratch))
        self.refusal: InputError | None = None  # why the number of an output's values has stopped it
        self._slots = Slots(cache.simulator.parallel, cache.cancelled)
        self._submitted: dict[bytes, tuple[AskedBatch, Task[Outputs]]] = {}
        self._batches = count(1)
        self._knows_counts = False
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Wait for the calls under way and keep them, unless the run is cancelled or the user interrupts."""
        self.caller.stop = self.caller.stop or StopReason.CANCELLED
        with self._exit, closing(self.cache), closing(self._slots), suppress(Stop):
            if isinstance(error, KeyboardInterrupt):
                self._slots.advance()
            else:
                self._slots.drain()

    def take_over(self) -> None:
        """Read the lineage's calls, once the run that this one continues has ended."""
        if self.cache.lineage:
            self._complete(self._exit.enter_context(self.cache.locking(f"lineage-{self.cache.lineage}")))
            self.cache.load(self.cache.lineage)
        self._batches = count(1 + max((call.batch for call in self.cache.own_calls()), default=0))
        self._knows_counts = bool(self.watch and self.watch.successes)
        self._retry_first_failures()

    def stream(self, batch: AskedBatch) -> Generator[Outputs, None, None]:
        """Yield each design's outputs, in order. Raises Stop at the first design for which no call may be made."""
        submitted = self._submitted.pop(batch.x.tobytes(), None)
        yield from map(self._slots.result, [submitted[1]] if submitted else self._queue(batch))

    def submit(self, design: AskedBatch) -> None:
        """Start on a batch of one design, without waiting for it."""
        self._submitted[design.x.tobytes()] = design, self._queue(design)[0]
        self._slots.advance()

    @property
    def pending(self) -> list[AskedBatch]:
        """The designs that have been submitted, and not yet taken from `stream`."""
        return [design for design, _ in self._submitted.values()]

    @property
    def room(self) -> int:
        """How many more designs would fill the slots. One that has ended holds its place until it is taken."""
        return math.ceil(self._slots.free / len(self.cache.model.cases)) - len(self._ended())

    def wait_for_any(self) -> list[AskedBatch]:
        """Wait for a submitted design or a further free slot, and list all that `stream` now answers at once."""
        free = self._slots.free
        self._slots.wait(lambda: bool(self._ended()) or self._slots.free > free)
        return self._ended()

    def drain(self) -> None:
        """Wait for the designs under way, whose calls are kept, and drop those that have not begun."""
        self._submitted.clear()
        self._slots.drain()

    def finish(self) -> None:
        """End a run: wait for the calls under way, and check for an outage if its last failures are unlikely."""
        self.drain()
        if self.caller.is_spent:
            self.caller.stop = self.caller.stop or StopReason.BUDGET
        if self.watch and not self.caller.stop and self.watch.needs_check(at_end=True):
            self._complete(self._check(self.watch, at_end=True))

    def _ended(self) -> list[AskedBatch]:
        return [design for design, task in self._submitted.values() if task.outcome]

    def _retry_first_failures(self) -> None:
        """Go on with a run whose designs have all failed. If a call works now, the fault was not in the designs."""
        doubted = [call for call in self.cache.own_calls() if call.standing is Standing.DOUBTED]
        if not (doubted and self.watch):
            return
        first = doubted[0]
        request = self.cache.model.request(np.array(self.cache.design_of(first)), first.case)
        again = self.caller.call_anew(request, first.phase, first.batch)
        works = self.cache.made < self.caller.max_calls and not self.cache.failure(self._complete(again))
        for call in doubted:
            self.cache.list_as(replace(call, standing=Standing.EXCUSED if works else Standing.COUNTS))
        if not works:
            self.watch.most_first_failures += len(set(map(self.cache.design_of, doubted)))

    def _queue(self, batch: AskedBatch) -> list[Task[Outputs]]:
        number = 0 if batch.design else next(self._batches)
        return [self._slots.add(self._evaluate(x, batch.phase, number)) for x in batch.x]

    def _complete(self, steps: Steps[T]) -> T:
        return self._slots.result(self._slots.add(steps))

    def _evaluate(self, point: Array, phase: str, batch: int) -> Steps[Outputs]:
        try:
            requests = self.cache.model.requests(point)
        except InputError as error:
            return Outputs.failed(self.cache.problem.n_constraints, f"A template cannot be filled: {error}")
        self.caller.require_room(requests)
        answer = self.caller.answer if self.watch else self.caller.call_anew
        calls = yield from self._slots.side_by_side([answer(request, phase, batch) for request in requests])
        if not any(map(self.cache.failure, calls)):
            self._count_values(calls)
        if self.watch:
            yield from self._watch_for_outage(self.watch, point, calls)
        return outputs_of(self.cache.model, point, calls)

    def _count_values(self, calls: list[Call]) -> None:
        """Take the number of each output's values from the first result, and stop at one that has more."""
        seen = counts_in(self.cache.problem, named_outputs(calls))
        workspace = self.cache.workspace if self.watch else None

        def settle() -> None:
            self.cache.problem = with_first_counts(self.cache.problem, seen, workspace)

        try:
            if not self._knows_counts:
                self.cache.persist(settle)
                self._knows_counts = True
            require_no_more(self.cache.problem, seen, workspace)
        except InputError as error:
            self.caller.stop, self.refusal = StopReason.MORE_VALUES, error
            raise Stop(StopReason.MORE_VALUES) from None

    def _watch_for_outage(self, watch: OutageWatch, point: Array, calls: list[Call]) -> Steps[None]:
        if failed := [(call, failure) for call in calls if (failure := self.cache.failure(call))]:
            watch.add_failure(failed[0][0], failure_of_cases({call.case: failure for call, failure in failed}))
            if not (self.caller.stop or self._slots.is_held) and watch.needs_check(at_end=False):
                yield from self._check(watch, at_end=False)
            if self.caller.stop in (StopReason.OUTAGE, StopReason.FAILING):
                raise Stop(self.caller.stop)
        elif not self.caller.stop:
            watch.add_success(point, calls)

    def _check(self, watch: OutageWatch, at_end: bool) -> Steps[None]:
        """Call a design that once worked, to tell an outage from designs that really fail."""
        if watch.worked is None:
            watch.worked = self.cache.any_that_worked()
        if watch.worked is None:
            if at_end or len(watch.unconfirmed) >= watch.most_first_failures:
                self.caller.stop = StopReason.FAILING
            return
        request = self.cache.model.request(watch.worked, [*watch.unconfirmed.values()][-1].case)
        self._slots.is_held = True
        try:
            [call] = yield from self._slots.side_by_side([self.caller.call_anew(request, "check", 0, Standing.EXCUSED)])
        except Stop:
            if self.caller.stop:  # no further call may be made, which ends the run anyway
                return
            raise
        finally:
            self._slots.is_held = False
        if failure := self.cache.failure(call):
            self.caller.stop, watch.error = StopReason.OUTAGE, failure_of_cases({call.case: failure})
        else:
            watch.pass_check()


def evaluate_anew(
    cache: Cache, x: Array, backend: Backend | None = None, retries: int | None = None
) -> Generator[Outputs, None, None]:
    """Call a simulator at each of these points, outside any run."""
    with Evaluator(cache, backend) as evaluator:
        if retries is not None:
            evaluator.caller.retries = retries
        try:
            yield from evaluator.stream(AskedBatch(x, "search"))
        except Stop:
            raise evaluator.refusal or InputError(FILES_CHANGED) from None
