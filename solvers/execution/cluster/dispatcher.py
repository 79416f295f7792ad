"""The worker process for studies that are meant for a cluster.

It relays many cheap runs at a time, each on a thread with a slot of its own. A simulator's solver runs here, one at a
time, as solvers may not share a process. Started as
`python -m optarena.solvers.execution.cluster.dispatcher WORKSPACE SLOT SCHEDULER POOL_SIZE`.
"""

import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from filelock import FileLock

from optarena.solvers.evaluation.backends.dask import DaskBackend
from optarena.solvers.evaluation.backends.dask_client import connect, requeued_if_lost
from optarena.solvers.execution.attempts import Attempt, Ingester, execute
from optarena.solvers.execution.cluster.whole_runs import attempt_on_cluster
from optarena.solvers.execution.placement import attempt_as_placed
from optarena.solvers.execution.pool import error_path
from optarena.solvers.execution.worker import start_logging
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.db.files import write_json
from optarena.store.queue.job_queue import Job, Needs

MAX_RELAYS = 128  # each holds two open files
_LOOK_SECONDS = 1.0


class _Claim(NamedTuple):
    job: Job
    lock: FileLock


class Dispatcher:
    def __init__(self, workspace: Workspace, slot: str, scheduler: str, pool_size: int) -> None:
        self._workspace = workspace
        self._slot = slot
        self._scheduler = scheduler
        self._pool_size = pool_size
        self._ingester = Ingester(workspace)

    def work(self) -> None:
        """Serve the scheduler's runs until none is left. While it does not answer, they wait."""
        job_queue, error_file = self._workspace.job_queue, error_path(self._workspace, self._scheduler)
        lock = job_queue.take_slot(self._slot)
        if lock is None:
            return
        while job_queue.backlog()[Needs(self._scheduler)]:
            try:
                client = connect(self._scheduler)
            except InputError as error:
                write_json(error_file, f"Runs are waiting for their cluster: {error.message}")
                time.sleep(_LOOK_SECONDS)
            else:
                error_file.unlink(missing_ok=True)
                with client, self._watching_for_workers(client):
                    self._keep_busy(client)
        error_file.unlink(missing_ok=True)
        lock.release()
        self._ingester.now()

    @contextmanager
    def _watching_for_workers(self, client: Any) -> Iterator[None]:
        """Say so while the cluster has no worker. Tasks are still sent, as they make an adaptive cluster grow."""
        ended, file = threading.Event(), error_path(self._workspace, self._scheduler)

        def watch() -> None:
            while not ended.is_set():
                with suppress(Exception):  # a lost scheduler is noticed by whoever waits for it
                    if client.nthreads():
                        file.unlink(missing_ok=True)
                    elif client.status == "running":
                        write_json(file, f"Runs are waiting for their cluster: {self._scheduler} has no workers.")
                ended.wait(_LOOK_SECONDS)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def _keep_busy(self, client: Any) -> None:
        relays: set[Future[None]] = set()
        with ThreadPoolExecutor(MAX_RELAYS) as threads, suppress(Stop):
            while client.status == "running":
                claim = self._claim() if len(relays) < self._share(client) else None
                if claim and "folder" in claim.job["problem"]:
                    self._execute(claim, partial(attempt_as_placed, backend=partial(DaskBackend, client)))
                elif claim:
                    relays.add(threads.submit(self._execute, claim, partial(attempt_on_cluster, client)))
                elif not relays:
                    return
                ended, relays = wait(relays, 0 if claim else _LOOK_SECONDS, FIRST_COMPLETED)
                for relay in ended:
                    relay.result()
                self._ingester.when_due()

    def _share(self, client: Any) -> int:
        """One more than this process's share of the threads, so that none idles and an adaptive cluster grows."""
        with requeued_if_lost(client):
            threads: int = sum(client.nthreads().values())
        return min(threads // self._pool_size + 1, MAX_RELAYS)

    def _claim(self) -> _Claim | None:
        job_queue, slots = self._workspace.job_queue, (f"{self._slot}-{number}" for number in count())
        slot, lock = next((slot, lock) for slot in slots if (lock := job_queue.take_slot(slot)))
        if job := job_queue.claim(slot, self._scheduler):
            return _Claim(job, lock)
        lock.release()
        return None

    def _execute(self, claim: _Claim, attempt: Attempt) -> None:
        try:
            execute(self._workspace, claim.job, attempt)
        finally:
            claim.lock.release()


if __name__ == "__main__":
    start_logging()
    Dispatcher(Workspace(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4])).work()
