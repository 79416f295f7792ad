"""The evaluator, through which every call of a simulator is made: cache, call limit, retries and outages, back end.

Each evaluation is a generator that yields while it waits. One thread advances them in turn, so they need no locks.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import count, groupby
from typing import Self, TypeVar

import numpy as np

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.cache import Cache, cancelled_call
from optarena.solvers.evaluation.judging import design_of, failure_of, outputs_of
from optarena.solvers.evaluation.outages import OutageWatch
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.referee.history import Rows
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending, Standing

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.05
FILES_CHANGED = (
    "The simulator's files changed while it was in use. Run it again, as a new revision. If it writes to a file that "
    "its command names, state a `revision` in the problem file."
)
_MISHAPS = (Ending.DISK_FULL, Ending.LOST, Ending.CHANGED)  # each is excused once in an evaluation

T = TypeVar("T")
Steps = Generator[None, None, T]


@dataclass(eq=False)
class _Evaluation:
    asked: AskedBatch
    steps: Steps[Outputs]
    result: Outputs | Stop | None = None

    def advance(self) -> bool:
        """Go on until it has to wait, and tell whether it has ended."""
        try:
            next(self.steps)
        except StopIteration as end:
            self.result = self.result or end.value
        except Stop as stop:
            self.result = stop
        else:
            return False
        return True


class Evaluator:
    """Evaluates designs, `parallel` at a time. Use it in a `with` block, whose end deals with the calls under way.

    For a run it is given a `watch` for outages. Without one, each design is called anew, and a failure is final.
    """

    def __init__(self, cache: Cache, backend: Backend | None = None, watch: OutageWatch | None = None) -> None:
        self.cache, self.watch = cache, watch
        self.retries = cache.model.program.retries
        self.max_calls: float = math.inf  # of the whole lineage
        self.allowance: float = math.inf  # the further calls that the forecast has stated
        self.stop: StopReason | None = None  # why no further call is started
        self._model = cache.model
        self._backend = backend or ProcessBackend(self._model.program, cache.scratch)
        self._waiting: deque[_Evaluation] = deque()
        self._active: list[_Evaluation] = []
        self._submitted: dict[bytes, _Evaluation] = {}
        self._batches = count(1)
        self._is_checking = False
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Wait for the calls under way and keep them, unless the run is cancelled or the user interrupts."""
        self._waiting.clear()
        self.stop = self.stop or StopReason.CANCELLED
        with self._exit, closing(self.cache), ExitStack() as ending, suppress(Stop):
            for evaluation in self._active:
                ending.callback(evaluation.steps.close)
            self._wait(lambda: not self._active or isinstance(error, KeyboardInterrupt))

    def take_over(self) -> None:
        """Read the lineage's calls, once the run that this one continues has ended."""
        if self.cache.lineage:
            self._complete(self._exit.enter_context(self.cache.locking(f"lineage-{self.cache.lineage}")))
            self.cache.load(self.cache.lineage)
        self._batches = count(1 + max((call.batch for call in self.cache.own_calls()), default=0))
        self._retry_first_failures()

    @property
    def pending(self) -> list[AskedBatch]:
        """The designs that have been submitted, and not yet taken from `stream`."""
        return [evaluation.asked for evaluation in self._submitted.values()]

    def submit(self, design: AskedBatch) -> None:
        """Start on a batch of one design, without waiting for it."""
        [self._submitted[design.x.tobytes()]] = self._queue(design)
        self._advance()

    def wait_for_any(self) -> list[AskedBatch]:
        """Wait for a submitted design, and list all that `stream` now answers at once."""
        self._wait(lambda: any(evaluation.result for evaluation in self._submitted.values()))
        return [evaluation.asked for evaluation in self._submitted.values() if evaluation.result]

    def stream(self, batch: AskedBatch) -> Generator[Outputs, None, None]:
        """Yield each design's outputs, in order. Raises Stop at the first design for which no call may be made."""
        submitted = self._submitted.pop(batch.x.tobytes(), None)
        for evaluation in [submitted] if submitted else self._queue(batch):
            if isinstance(result := self._result(evaluation), Stop):
                raise result
            yield result

    def unrecorded(self, recorded: Rows | None) -> list[AskedBatch]:
        """List the designs that the lineage has paid for or is paying for, but for those in the `recorded` rows."""
        met, batches = _points(recorded), []
        for (number, phase), calls in groupby(self.cache.own_calls(), lambda call: (call.batch, call.phase)):
            points = dict.fromkeys(map(self._design, calls))
            if new := [point for point in points if point not in met and np.isfinite(point).all()]:
                batches.append(AskedBatch(np.array(new), phase, design=number == 0))
            met.update(points)
        return batches

    def finish(self) -> None:
        """End a run: wait for the calls under way, and check for an outage if its last failures are unlikely."""
        self._waiting.clear()
        self._submitted.clear()
        self._wait(lambda: not self._active)
        if self.watch and not self.stop and self.watch.needs_check(at_end=True):
            self._complete(self._check(self.watch, at_end=True))

    def set_aside_failures(self, recorded: Rows, standing: Standing) -> None:
        """Give this standing to the failed calls, but for those at designs in the `recorded` rows."""
        met = _points(recorded)
        for call in self.cache.own_calls():
            if call.ending is not Ending.PENDING and self._failure(call) and self._design(call) not in met:
                self.cache.list_as(replace(call, standing=standing))

    def _design(self, call: Call) -> tuple[float, ...]:
        return design_of(self.cache.problem.box, call.inputs)

    def _failure(self, call: Call) -> str | None:
        return failure_of(call, self._model.needed)

    def _retry_first_failures(self) -> None:
        """Go on with a run whose calls have all failed. If the first works now, the fault was not in the designs."""
        doubted = [call for call in self.cache.own_calls() if call.standing is Standing.DOUBTED]
        if not (doubted and self.watch):
            return
        first = doubted[0]
        request = self._model.request(np.array(self._design(first)))
        may_call = self.cache.made < self.max_calls
        works = may_call and not self._failure(self._complete(self._call_anew(request, first.phase, first.batch)))
        for call in doubted:
            self.cache.list_as(replace(call, standing=Standing.EXCUSED if works else Standing.COUNTS))
        if not works:
            self.watch.most_first_failures += len({call.point for call in doubted})

    def _queue(self, batch: AskedBatch) -> list[_Evaluation]:
        number = 0 if batch.design else next(self._batches)
        new = [_Evaluation(replace(batch, x=x[None]), self._evaluate(x, batch.phase, number)) for x in batch.x]
        self._waiting += new
        return new

    def _advance(self) -> bool:
        """Take each evaluation as far as it goes without waiting, and tell whether any has ended."""
        ended = [evaluation for evaluation in self._active if evaluation.advance()]
        self._active = [evaluation for evaluation in self._active if evaluation not in ended]
        while self._waiting and len(self._active) < self._model.program.parallel and not self._is_checking:
            self._active.append(self._waiting.popleft())
            if self._active[-1].advance():
                ended.append(self._active.pop())
        return bool(ended)

    def _result(self, evaluation: _Evaluation) -> Outputs | Stop:
        self._wait(lambda: evaluation.result is not None)
        assert evaluation.result
        return evaluation.result

    def _wait(self, is_over: Callable[[], bool]) -> None:
        pause = _SHORTEST_PAUSE
        while True:
            pause = _SHORTEST_PAUSE if self._advance() else min(1.2 * pause, _LONGEST_PAUSE)
            if is_over():
                return
            if self.cache.cancelled():
                raise Stop(StopReason.CANCELLED)
            time.sleep(pause)

    def _complete(self, steps: Steps[T]) -> T:
        """Wait for steps that are no evaluation."""
        try:
            while True:
                next(steps)
                if self.cache.cancelled():
                    raise Stop(StopReason.CANCELLED)
                time.sleep(_LONGEST_PAUSE)
        except StopIteration as end:
            result: T = end.value
            return result
        finally:
            steps.close()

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
            if not (self.stop or self._is_checking) and self.watch.needs_check(at_end=False):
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
        self._is_checking = True
        try:
            call = yield from self._call_anew(watch.worked, "check", 0, Standing.EXCUSED)
        except Stop:
            if self.stop:  # no further call may be made, which ends the run anyway
                return
            raise
        finally:
            self._is_checking = False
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
                self.cache.list_as(replace(shared, phase=phase, batch=batch), durable=False)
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
        if not self.stop:
            if self.cache.cancelled():
                self.stop = StopReason.CANCELLED
            elif self.cache.made >= self.max_calls:
                self.stop = StopReason.BUDGET
            elif self.allowance <= 0:
                self.stop = StopReason.ALLOWANCE
            elif self._model.program.has_changed():
                self.stop = StopReason.CHANGED
        if self.stop:
            raise Stop(self.stop)
        self.cache.start(name, call, lambda: self._backend.start(call, request))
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


def _points(rows: Rows | None) -> set[tuple[float, ...]]:
    return set(map(tuple, rows["x"].tolist())) if rows else set()
