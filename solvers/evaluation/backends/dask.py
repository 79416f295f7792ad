"""Calls as tasks on a Dask cluster."""

import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from distributed import KilledWorker

from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.dask_client import is_released, requeued_if_lost, result_of
from optarena.solvers.evaluation.backends.process import ProcessBackend, lost_call, wait_for_ended_calls
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.utils.processes import users_thread_limits, with_thread_limits
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason
from optarena.store.db.calls import Call, Ending

_POLL_SECONDS = 0.02
_KILLED = "Every Dask worker that took this call died, perhaps for lack of memory or time."


class DaskBackend:
    """Each task is published under its call's id, so that it outlives this process and is found again."""

    def __init__(self, client: Any, simulator: Simulator) -> None:
        self._client, self._simulator = client, simulator
        self._futures: dict[str, Any] = {}

    def start(self, call: Call, request: Request) -> None:
        if self._simulator.has_changed():
            raise Stop(StopReason.CHANGED)
        with requeued_if_lost(self._client):
            task = _Task(self._simulator, call, request, users_thread_limits())
            self._futures[call.id] = future = self._client.submit(task.run, pure=False)
            self._client.publish_dataset(future, name=_dataset(call))

    def poll(self, call: Call) -> Finished | None:
        with requeued_if_lost(self._client):
            if call.id not in self._futures:
                self._futures[call.id] = self._client.get_dataset(_dataset(call), default=None)
            if (future := self._futures[call.id]) is None:
                return lost_call(call)
            if not future.done():
                return None
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                return Finished(replace(call, ending=Ending.FAILED, error=_KILLED), {})
            try:
                finished: Finished = result_of(future)
            except InputError:
                self.cancel(call)
                raise
            return finished

    def cancel(self, call: Call) -> bool:
        with requeued_if_lost(self._client):
            if future := self._futures.pop(call.id, None):
                self._client.unpublish_dataset(_dataset(call))
                future.release()
        return False


def _dataset(call: Call) -> str:
    return f"optarena-call-{call.id}"


@dataclass(frozen=True)
class _Task:
    simulator: Simulator
    call: Call
    request: Request
    thread_limits: Mapping[str, str]

    def run(self) -> Finished:
        """Make the call on a node."""
        with tempfile.TemporaryDirectory(prefix="optarena-", ignore_cleanup_errors=True) as scratch:
            backend = ProcessBackend(self.simulator, Path(scratch).resolve(), with_thread_limits(self.thread_limits))
            try:
                backend.start(self.call, self.request)
                while not (finished := backend.poll(self.call)) and not is_released():
                    time.sleep(_POLL_SECONDS)
                call, files = finished or lost_call(self.call)
                return Finished(call, {n: f if isinstance(f, bytes) else f.read_bytes() for n, f in files.items()})
            except Stop:
                folder = self.simulator.folder
                raise InputError(f"the simulator's files in {folder} are missing or differ on a node") from None
            finally:
                backend.cancel(self.call)
                wait_for_ended_calls(backend.folder(self.call).parent)
