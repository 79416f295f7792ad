"""The calls that have been paid for, kept so that none is paid for twice."""

import errno
import hashlib
import json
import logging
import shutil
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from optarena.solvers.evaluation.backends import KeptFiles
from optarena.solvers.evaluation.backends.kept_files import write_kept_files
from optarena.solvers.evaluation.backends.process import wait_for_ended_calls
from optarena.solvers.evaluation.judging import design_of, failure_of
from optarena.solvers.evaluation.stated_revisions import note_written_files
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Request, Simulated, simulated
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.referee.history import Rows
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.stored.format_1 import unrounded
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.stop import Stop
from optarena.store import Workspace
from optarena.store.codes import StopReason
from optarena.store.db.call_files import CallFiles, read_call, write_call
from optarena.store.db.calls import Call, Ending, Standing

_RETRY_SECONDS = 1.0
_SUSPECT_DESIGNS = 5
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)


def point_key(simulator: Simulator, inputs: Mapping[str, float | str], decks: Mapping[str, bytes] | None = None) -> str:
    """Hash a simulator's revision with all that it is given."""
    named = {name: value if isinstance(value, str) else value + 0.0 for name, value in inputs.items()}
    filled = [{name: hashlib.sha256(content).hexdigest() for name, content in decks.items()}] if decks else []
    return digest([simulator.revision, named, *filled])


class Cache:
    """What one run knows of a simulator's calls: those of its own lineage, and the results that all runs share.

    A failure may pass, as when a licence is free again, so it answers only its own lineage. So does a noisy result.
    Without a `workspace` the calls are kept in a temporary folder, until `close`.
    """

    def __init__(
        self,
        problem: Problem,
        workspace: Workspace | None = None,
        run: str | None = None,
        lineage: str | None = None,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.problem, self.workspace = problem, workspace
        self.simulator, self.cancelled = self.model.program, cancelled
        self._run, self.lineage = run, lineage
        self.files = CallFiles(workspace.folder if workspace else Path(tempfile.mkdtemp(prefix="optarena-")).resolve())
        self._own: dict[str, dict[str, Call]] = defaultdict(dict)  # by point, and then by id
        self.made = 0  # how many calls the lineage has started

    @property
    def model(self) -> Simulated:
        return simulated(self.problem)

    def load(self, lineage: str) -> None:
        """Read the lineage's earlier calls, while holding its lock."""
        for call in self.files.calls_of(lineage):
            self._own[call.point][call.id] = call
            self.made += call.lineage == self.lineage and not call.is_free

    def close(self) -> None:
        wait_for_ended_calls(self.files.scratch)  # they may need their folders to clean up
        if self.workspace is None:
            shutil.rmtree(self.files.folder, ignore_errors=True)
        else:
            with suppress(OSError):
                note_written_files(self.workspace, self.simulator)

    def own_calls(self) -> list[Call]:
        """List the calls that the lineage has made or used, less the excused ones, in the order of asking."""
        calls = (call for calls in self._own.values() for call in calls.values())
        return sorted((c for c in calls if c.standing is not Standing.EXCUSED), key=lambda c: (c.batch, c.started or 0))

    def has_same_outputs(self) -> bool:
        """Tell whether several designs have given a result, and each load case the very same for all of them."""
        calls = [call for call in self.own_calls() if call.ending is Ending.OK and call.outputs]
        outputs = {(call.case, json.dumps(call.outputs)) for call in calls}
        is_varied = len(outputs) > len({case for case, _ in outputs})
        return not is_varied and len(set(map(self.design_of, calls))) >= _SUSPECT_DESIGNS

    def tries(self, request: Request) -> list[Call]:
        """List the lineage's finished calls for this request, less the excused ones."""
        calls = (replace(c, case=request.case) for key in self._keys(request) for c in self._own.get(key, {}).values())
        return [call for call in calls if call.standing is not Standing.EXCUSED and call.ending is not Ending.PENDING]

    def result(self, request: Request) -> Call | None:
        """Find the call of any run that has all that the formulas need of this request."""
        if self.problem.noisy:
            return None
        files = (self.files.result(self.simulator.revision, key) for key in self._keys(request))
        calls = (replace(call, case=request.case) for call in map(read_call, files) if call)
        return next(filter(self._works, calls), None)

    def lacks(self, request: Request) -> bool:
        """Tell whether no call has been made or started that could answer this request."""
        return not (self.tries(request) or self.result(request) or self.pending(self.name_of(request)))

    def failure(self, call: Call) -> str | None:
        """Say why the formulas can make nothing of a call, if so."""
        return failure_of(call, self.model.program.needed_in(call.case))

    def any_that_worked(self) -> Array | None:
        """Find a design of this problem at which some run had a result in every case."""
        for call in map(read_call, self.files.result(self.simulator.revision, "").parent.glob("*.json")):
            if call and np.isfinite(point := np.array(self.design_of(call))).all():
                with suppress(ValueError):  # a template cannot be filled there
                    if all(self.result(self.model.request(point, case)) for case in self.model.cases):
                        return point
        return None

    def new_call(self, request: Request, phase: str, batch: int) -> Call:
        return Call(
            inputs=request.inputs,
            started=time.time(),
            run=self._run,
            phase=phase,
            batch=batch,
            simulator=self.simulator.revision,
            point=point_key(self.simulator, request.inputs, request.decks),
            shared=not self.problem.noisy,
            case=request.case,
            lineage=self.lineage,
        )

    def name_of(self, request: Request) -> str:
        """Name the lock and the pending call of a point. Runs that share results share the name."""
        key = point_key(self.simulator, request.inputs, request.decks)
        return f"{key}-{self.lineage or uuid.uuid4().hex}" if self.problem.noisy else key

    def pending(self, name: str) -> Call | None:
        return read_call(self.files.pending(name))

    def start(self, name: str, call: Call, start: Callable[[], None]) -> None:
        """Note the call before `start` makes it, so that it is counted and found whenever this process dies."""
        self.persist(lambda: write_call(self.files.pending(name), call, durable=False))
        try:
            self.persist(start)
        except (Exception, Stop):
            self.files.pending(name).unlink()
            raise
        self.made += 1

    def finish(self, name: str, call: Call, files: KeptFiles) -> None:
        """Store a call that has ended, under the run that started it."""
        if self.workspace:
            self.persist(lambda: write_kept_files(files, self.files.kept(call.id)))
            self.persist(lambda: self.files.store(call))
            self.persist(lambda: self.files.list_in(call.lineage, call, durable=not call.shared))
        result = self.files.result(call.simulator, call.point)
        # What has been paid for is displaced only by a call that gives more.
        if call.shared and (not (old := read_call(result)) or self._displaces(call, old)):
            self.persist(lambda: write_call(result, call, durable=bool(self.workspace)))
        if call.lineage == self.lineage:
            self._own[call.point][call.id] = call
            self.made -= call.is_free
        self.files.pending(name).unlink(missing_ok=True)

    def list_as(self, call: Call, *, durable: bool = True) -> None:
        """Enter a call in the lineage's own list, as with a new standing."""
        self._own[call.point][call.id] = call
        self.persist(lambda: self.files.list_in(self.lineage, call, durable=durable))

    def list_as_used(self, call: Call) -> None:
        """Note that a shared result has answered this lineage. That costs it no call."""
        self.list_as(call if call.id in self._own[call.point] else replace(call, lineage=None), durable=False)

    def design_of(self, call: Call) -> tuple[float, ...]:
        return design_of(self.problem.box, call.inputs)

    def unrecorded(self, recorded: Rows | None) -> list[AskedBatch]:
        """List the designs that the lineage has paid for or is paying for, but for those in the `recorded` rows."""
        met, batches = _points(recorded), []
        for (number, phase), calls in groupby(self.own_calls(), lambda call: (call.batch, call.phase)):
            points = dict.fromkeys(map(self.design_of, calls))
            if new := [point for point in points if point not in met and np.isfinite(point).all()]:
                batches.append(AskedBatch(np.array(new), phase, design=number == 0))
            met.update(points)
        return batches

    def set_aside_failures(self, recorded: Rows, standing: Standing) -> None:
        """Give this standing to the lineage's failed calls, but for those at designs in the `recorded` rows."""
        met = _points(recorded)
        for call in self.own_calls():
            if call.ending is not Ending.PENDING and not self._works(call) and self.design_of(call) not in met:
                self.list_as(replace(call, standing=standing))

    def is_wanted(self, call: Call | None = None) -> bool:
        """Tell whether a queued run will collect this call, or those of this lineage, as after a raised budget."""
        lineage = call.lineage if call else self.lineage
        return bool(self.workspace and lineage in self.workspace.job_queue.lineages())

    @contextmanager
    def locking(self, name: str) -> Iterator[Generator[None, None, None]]:
        """Give the steps of waiting for a lock, such as that of a point for which another run is paying."""
        lock = FileLock(self.files.lock(name))

        def acquire() -> None:
            with suppress(Timeout):
                lock.acquire(blocking=False)

        def wait() -> Generator[None, None, None]:
            self.persist(acquire)
            while not lock.is_locked:
                yield
                self.persist(acquire)

        try:
            yield wait()
        finally:
            if lock.is_locked:
                with suppress(OSError):  # or there would be a file for every point
                    Path(lock.lock_file).unlink()
                lock.release()

    def persist(self, write: Callable[[], None]) -> None:
        """Write, and on a full disk let a run wait for space rather than drop what was paid for."""
        while True:
            try:
                return write()
            except OSError as error:
                if not self._run or error.errno not in _NO_SPACE:
                    raise
                logging.getLogger(__name__).warning("The disk is full (%s); trying again.", error)
                if self.cancelled():
                    raise Stop(StopReason.CANCELLED) from None
                time.sleep(_RETRY_SECONDS)

    def _works(self, call: Call) -> bool:
        return not self.failure(call)

    def _displaces(self, call: Call, old: Call) -> bool:
        return self._works(call) and not self._works(replace(old, case=call.case))

    def _keys(self, request: Request) -> list[str]:
        """List the keys under which the point's calls may be filed."""
        inputs = (request.inputs, unrounded(request.inputs, self.problem.box))
        keys = [point_key(self.simulator, each, request.decks) for each in inputs]
        if request.former_decks:
            keys.append(point_key(self.simulator, request.inputs, request.former_decks))
        return list(dict.fromkeys(keys))


def cancelled_call(call: Call) -> Call:
    seconds = time.time() - call.started if call.started else None
    ended = replace(call, ending=Ending.CANCELLED, error="It was cancelled.", seconds=seconds)
    return replace(ended, standing=Standing.EXCUSED, shared=False)


def _points(rows: Rows | None) -> set[tuple[float, ...]]:
    return set(map(tuple, rows["x"].tolist())) if rows else set()
