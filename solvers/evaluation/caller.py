"""Answering one request to a simulator: cache, call limit, retries, back end."""

import math
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.cache import Cache, cancelled_call
from optarena.solvers.evaluation.slots import Steps
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending, Standing

# How often each is excused in answering one request.
_MISHAPS = {Ending.DISK_FULL: 1, Ending.LOST: 1, Ending.CHANGED: 1, Ending.INTERRUPTED: 10}


class Caller:
    """Makes the calls that the cache lacks, within the limits. Raises Stop where none may be made."""

    def __init__(self, cache: Cache, backend: Backend) -> None:
        self.cache, self._backend = cache, backend
        self.retries = cache.simulator.retries
        self.max_calls: float = math.inf  # of the whole lineage
        self.allowance: float = math.inf  # the further calls that the forecast has stated
        self.stop: StopReason | None = None  # why no further call is started
        self.is_spent = False  # whether `max_calls` has refused a design

    def require_room(self, requests: list[Request]) -> None:
        """Stop a design unless `max_calls` allows a call for each of its cases. Those that have begun go on."""
        left = 0 if self.is_spent else self.max_calls - self.cache.made
        if left < len(requests) and max(left, 0) < sum(map(self.cache.lacks, requests)):
            self.is_spent = True
            raise Stop(self.stop or StopReason.BUDGET)

    def answer(self, request: Request, phase: str, batch: int) -> Steps[Call]:
        """Find the call that answers a request in the cache, or else make it."""
        with self.cache.locking(name := self.cache.name_of(request)) as waiting:
            yield from waiting
            yield from self._collect_earlier(name)
            tries = self.cache.tries(request)
            worked = next((call for call in tries if not self.cache.failure(call)), None)
            if worked or len(tries) > self.retries:
                return worked or tries[-1]
            if shared := self.cache.result(request):
                self.cache.list_as_used(replace(shared, phase=phase, batch=batch))
                return shared
            return (yield from self._call(name, request, self.cache.new_call(request, phase, batch), tries))

    def call_anew(self, request: Request, phase: str, batch: int, standing: Standing = Standing.COUNTS) -> Steps[Call]:
        """Make a call, whatever the cache holds."""
        with self.cache.locking(name := self.cache.name_of(request)) as waiting:
            yield from waiting
            yield from self._collect_earlier(name)
            call = replace(self.cache.new_call(request, phase, batch), standing=standing)
            return (yield from self._call(name, request, call, []))

    def _call(self, name: str, request: Request, first: Call, tries: list[Call]) -> Steps[Call]:
        """Make calls like the `first` until one works, or the retries are used up. `tries` are the failures so far."""
        excuses = Counter(_MISHAPS)
        while not tries or (len(tries) <= self.retries and self.cache.failure(tries[-1])):
            if tries and self.cache.made >= self.max_calls:
                break
            call = replace(first, id=Call().id, started=time.time())
            self._start(name, call, request)
            call = yield from self._collect(name, call, set(+excuses))
            if excuses[call.ending]:
                excuses[call.ending] -= 1
                self.allowance += call.is_free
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
                    if self._backend.cancel(call):  # it has only waited, so it must not count
                        self.cache.files.pending(name).unlink()
                    else:
                        self.cache.finish(name, cancelled_call(call), {})
            raise
        call, files = finished
        if call.ending is Ending.OK and self.cache.failure(call):  # it gave fewer values than the first call
            call = replace(call, ending=Ending.FAILED)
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
