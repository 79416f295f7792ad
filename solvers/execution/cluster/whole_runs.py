"""A cheap problem on a cluster: the whole run is a task, whose evaluations are relayed into the journal."""

import json
import uuid
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from typing import Any

import pyarrow as pa
from distributed import KilledWorker, Queue

from optarena.solvers.evaluation.backends.dask_client import has_ended, is_released, requeued_if_lost, result_of
from optarena.solvers.execution.cluster.node import node_worker
from optarena.solvers.execution.recorder import Recorder
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import StopReason
from optarena.store.db.states import RunState
from optarena.store.queue.job_queue import Job
from optarena.store.queue.journal import (
    Contents,
    End,
    Journal,
    Start,
    event_from_json,
    event_to_json,
    rows_from_bytes,
    rows_to_bytes,
)

_RELAY_SECONDS = 0.5
Piece = Mapping[str, Any]  # what a node's journal has gained, in types that a Dask queue carries


def attempt_on_cluster(client: Any, workspace: Workspace, job: Job, journal: Journal, recorder: Recorder) -> End | None:
    """The run's ending. None where its node died, so that it is taken up again from what has arrived."""
    first_attempt = None
    try:
        with closing(_pieces(client, workspace, job, journal.earlier.rows)) as pieces:
            for piece in pieces:
                # Dask starts a lost task afresh, and another machine's arithmetic may take another path.
                if piece["attempt"] != (first_attempt := first_attempt or piece["attempt"]):
                    break
                events = [event_from_json(event) for event in piece["events"]]
                if events and isinstance(events[0], Start):
                    recorder.add_event(events[0])
                if piece["rows"]:
                    recorder.add_rows(rows_from_bytes(piece["rows"]))
                if events and isinstance(events[-1], End):
                    return events[-1]
    except InputError as error:
        return End(RunState.FAILED, str(error))
    except Stop as stop:
        return End(RunState.CANCELLED, stop=stop.reason)
    return None


def _pieces(client: Any, workspace: Workspace, job: Job, paid: pa.Table) -> Generator[Piece, None, None]:
    with requeued_if_lost(client), closing(Queue(client=client)) as queue:
        # As text, because Dask would look for tasks in a dictionary.
        future = client.submit(run, json.dumps(job), rows_to_bytes(paid), queue.name, pure=False)
        try:
            ended = False
            while not ended:
                ended = has_ended(future, _RELAY_SECONDS)
                yield from queue.get(batch=True)
                if not ended and not workspace.job_queue.job_path(job["run"]).exists():
                    raise Stop(StopReason.CANCELLED)
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                raise InputError("Every Dask worker that took this run died, perhaps for lack of memory or time.")
            yield result_of(future)
        finally:
            future.release()


def run(job: str, paid: bytes, queue_name: str) -> Piece:
    """The task, on a node. The last piece is its result, and earlier ones go through the queue."""
    attempt, queue = uuid.uuid4().hex, None
    with ExitStack() as stack:
        hosted = stack.enter_context(node_worker().hosting(json.loads(job), rows_from_bytes(paid)))
        while not hosted.has_ended(_RELAY_SECONDS) and not is_released():
            news = hosted.news()
            if news.events or news.batches:
                queue = queue or stack.enter_context(closing(Queue(queue_name)))
                queue.put(_piece(attempt, news))
        return _piece(attempt, hosted.news())


def _piece(attempt: str, news: Contents) -> Piece:
    rows = rows_to_bytes(news.rows) if news.batches else b""
    return {"attempt": attempt, "events": [event_to_json(event) for event in news.events], "rows": rows}
