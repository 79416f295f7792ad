"""The evaluator, through which every call of a simulator is made: cache, call limit, retries and outages, back end."""

import math
import time
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.cache import Cache, cancelled_call
from optarena.solvers.evaluation.judging import failure_of, outputs_of
from optarena.solvers.evaluation.outages import OutageWatch
from optarena.solvers.evaluation.slots import Slots, Steps, T, Task
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending, Standing

FILES_CHANGED = (
    "The simulator's files changed while it was in use. Run it again, as a new revision. If it was not you but the "
    "simulator that wrote to a file that its command names, state a `revision` in the problem file."
)
_MISHAPS = (Ending.DISK_FULL, Ending.LOST, Ending.CHANGED)  # each is excused once in an evaluation


class Evaluator:
    """Evaluates designs, `parallel` at a time. Use it in a `with` block, whose end deals with the calls under way.

    For a run it is given a `watch` for outages. Without one it serves no run, and calls each design anew.
    """

    def __init__(self, cache: Cache, backend: Backend | None = None, watch: OutageWatch | None = None) -> None:
        self.cache, self.watch = cache, watch
        self.retries = cache.model.program.retries
        self.max_calls: float = math.inf  # of the whole lineage
        self.allowance: float = math.inf  # the further calls that the forecast has stated
        self.stop: StopReason | None = None  # why no further call is started
        self._model = cache.model
        self._backend = backend or ProcessBackend(self._model.program, cache.files.scratch)
        self._slots = Slots(cache.simulator.parallel, cache.cancelled)
        self._submitted: dict[bytes, tuple[AskedBatch, Task[Outputs]]] = {}
        self._batches = count(1)
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Wait for the calls under way and keep them, unless the run is cancelled or the user interrupts."""
        self.stop = self.stop or StopReason.CANCELLED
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

    def wait_for_any(self) -> list[AskedBatch]:
        """Wait for a submitted design, and list all that `stream` now answers at once."""
        self._slots.wait(lambda: any(task.outcome for _, task in self._submitted.values()))
        return [design for design, task in self._submitted.values() if task.outcome]

    def finish(self) -> None:
        """End a run: wait for the calls under way, and check for an outage if its last failures are unlikely."""
        self._submitted.clear()
        self._slots.drain()
        if self.watch and not self.stop and self.watch.needs_check(at_end=True):
            self._complete(self._check(self.watch, at_end=True))

    def _failure(self, call: Call) -> str | None:
        return failure_of(call, self._model.needed)

    def _retry_first_failures(self) -> None:
        """Go on with a run whose calls have all failed. If the first works now, the fault was not in the designs."""
        doubted = [call for call in self.cache.own_calls() if call.standing is Standing.DOUBTED]
        if not (doubted and self.watch):
            return
        first = doubted[0]
        request = self._model.request(np.array(self.cache.design_of(first)))
        may_call = self.cache.made < self.max_calls
        works = may_call and not self._failure(self._complete(self._call_anew(request, first.phase, first.batch)))
        for call in doubted:
            self.cache.list_as(replace(call, standing=Standing.EXCUSED if works else Standing.COUNTS))
        if not works:
            self.watch.most_first_failures += len({call.point for call in doubted})

    def _queue(self, batch: AskedBatch) -> list[Task[Outputs]]:
        number = 0 if batch.design else next(self._batches)
        return [self._slots.add(self._evaluate(x, batch.phase, number)) for x in batch.x]

    def _complete(self, steps: Steps[T]) -> T:
        return self._slots.result(self._slots.add(steps))

    def _evaluate(self, point: Array, phase: str, batch: int) -> Steps[Outputs]:
        try:
            request = self._model.request(point)
        except InputError as error:
            return Outputs.failed(self.cache.problem.n_constraints, f"A template cannot be filled: {error}")
        if self.watch is None:
            return outputs_of(self._model, point, (yield from self._call_anew(request, phase, batch)))
        call = yield from self._answer(request, phase, batch)
        if failure := self._failure(call):
            self.watch.add_failure(call, failure)
            if not (self.stop or self._slots.is_held) and self.watch.needs_check(at_end=False):
                yield from self._check(self.watch, at_end=False)
            if self.stop in (StopReason.OUTAGE, StopReason.FAILING):
                raise Stop(self.stop)
        elif not self.stop:
            self.watch.add_success(request, call)
        return outputs_of(self._model, point, call)

    def _check(self, watch: OutageWatch, at_end: bool) -> Steps[None]:
        """Call a design that once worked, to tell an outage from designs that really fail."""
        watch.worked = watch.worked or self.cache.any_that_worked()
        if watch.worked is None:
            if at_end or len(watch.unconfirmed) >= watch.most_first_failures:
                self.stop = StopReason.FAILING
            return
        self._slots.is_held = True
        try:
            call = yield from self._call_anew(watch.worked, "check", 0, Standing.EXCUSED)
        except Stop:
            if self.stop:  # no further call may be made, which ends the run anyway
                return
            raise
        finally:
            self._slots.is_held = False
        if failure := self._failure(call):
            self.stop, watch.error = StopReason.OUTAGE, failure
        else:
            watch.pass_check()

    def _answer(self, request: Request, phase: str, batch: int) -> Steps[Call]:
        """Find the call that answers a design in the cache, or else make it."""
        with self.cache.locking(name := self.cache.name_of(request)) as waiting:
            yield from waiting
            yield from self._collect_earlier(name)
            tries = self.cache.tries(request)
            worked = next((call for call in tries if not self._failure(call)), None)
            if worked or len(tries) > self.retries:
                return worked or tries[-1]
            if shared := self.cache.result(request):
                self.cache.list_as_used(replace(shared, phase=phase, batch=batch))
                return shared
            return (yield from self._call(name, request, self.cache.new_call(request, phase, batch), tries))

    def _call_anew(self, request: Request, phase: str, batch: int, standing: Standing = Standing.COUNTS) -> Steps[Call]:
        """Call a design, whatever the cache holds."""
        with self.cache.locking(name := self.cache.name_of(request)) as waiting:
            yield from waiting
            yield from self._collect_earlier(name)
            call = replace(self.cache.new_call(request, phase, batch), standing=standing)
            return (yield from self._call(name, request, call, []))

    def _call(self, name: str, request: Request, first: Call, tries: list[Call]) -> Steps[Call]:
        """Make calls like the `first` until one works, or the retries are used up. `tries` are the failures so far."""
        excuses = set(_MISHAPS)
        while not tries or (len(tries) <= self.retries and self._failure(tries[-1])):
            if tries and self.cache.made >= self.max_calls:
                break
            call = replace(first, id=Call().id, started=time.time())
            self._start(name, call, request)
            call = yield from self._collect(name, call, excuses)
            if call.ending in excuses:
                excuses.remove(call.ending)
                while call.ending is Ending.DISK_FULL and self.cache.workspace and self.cache.workspace.trouble():
                    yield
            elif call.ending is Ending.CHANGED:  # it changes its own files
                self.stop = StopReason.CHANGED
            else:
                tries.append(call)
        return tries[-1]

    def _start(self, name: str, call: Call, request: Request) -> None:
        """Start a call, or raise Stop with the reason why none may be made."""
        limits = {
            StopReason.CANCELLED: self.cache.cancelled(),
            StopReason.BUDGET: self.cache.made >= self.max_calls,
            StopReason.ALLOWANCE: self.allowance <= 0,
        }
        try:
            if reason := self.stop or next((reason for reason, holds in limits.items() if holds), None):
                raise Stop(reason)
            self.cache.start(name, call, lambda: self._backend.start(call, request))
        except Stop as stop:
            self.stop = stop.reason
            raise
        self.allowance -= 1

    def _collect_earlier(self, name: str) -> Steps[None]:
        """Collect the call that a process which has died left under this name."""
        if call := self.cache.pending(name):
            yield from self._collect(name, call, set(_MISHAPS))

    def _collect(self, name: str, call: Call, excuses: set[Ending]) -> Steps[Call]:
        """Wait for a call, and store it."""
        try:
            while (finished := self._backend.poll(call)) is None:
                yield
        except InputError:  # it was never made, so it must not count
            self.cache.files.pending(name).unlink()
            raise
        except (GeneratorExit, KeyboardInterrupt):
            if not self.cache.is_wanted(call):
                with suppress(Stop):
                    self._backend.cancel(call)
                    self.cache.finish(name, cancelled_call(call), {})
            raise
        call, files = finished
        if call.ending in (*excuses, Ending.CHANGED):
            call = replace(call, standing=Standing.EXCUSED)
        if call.ending is Ending.CHANGED:
            call = replace(call, simulator=None)
        if call.ending is Ending.DISK_FULL:  # its own files may be what fills the disk
            self._backend.cancel(call)
            files = {}
        is_shared = call.shared and call.standing is Standing.COUNTS and bool(call.outputs)
        self.cache.finish(name, call := replace(call, shared=is_shared), files)
        self._backend.cancel(call)
        return call


def evaluate_anew(
    cache: Cache, x: Array, backend: Backend | None = None, retries: int | None = None
) -> Generator[Outputs, None, None]:
    """Call a simulator at each of these points, outside any run."""
    with Evaluator(cache, backend) as evaluator:
        evaluator.retries = evaluator.retries if retries is None else retries
        try:
            yield from evaluator.stream(AskedBatch(x, "search"))
        except Stop:
            raise InputError(FILES_CHANGED) from None
