"""Reaching a scheduler, and telling a lost cluster from a task that failed."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import StopReason

_CONNECT_SECONDS = 10


def connect(scheduler: str) -> Any:
    """A `distributed.Client`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask; in the clone, run pip install ".[cluster]"', "scheduler") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        hint = "" if ":" in scheduler else ". Give its address, or slurm for batch jobs"
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}){hint}", "scheduler") from None


@contextmanager
def requeued_if_lost(client: Any) -> Iterator[None]:
    """Where the scheduler goes away, stop as if cancelled. The run is still wanted, so it waits in the queue."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise Stop(StopReason.CANCELLED) from error


def has_ended(future: Any, seconds: float) -> bool:
    """Whether the task ends within this time."""
    with suppress(TimeoutError):
        future.exception(timeout=seconds)
    return bool(future.done())


def result_of(future: Any) -> Any:
    if future.status != "error":
        return future.result()
    error = future.exception()
    advice = "Each node and the scheduler need this OptArena, and the nodes your own files at the same paths."
    raise InputError(f"The cluster could not run this ({type(error).__name__}: {error}). {advice}")


def is_released() -> bool:
    """For a task to ask: whether nobody waits for it any longer. Dask itself never stops a task that has begun."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")
