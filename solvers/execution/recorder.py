"""Writing a run's record to its journal while it runs, and noticing when it is cancelled."""

import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Self

import pyarrow as pa

from optarena.solvers.referee.history import History
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import StopReason
from optarena.store.db.evaluation_rows import to_table
from optarena.store.queue.journal import Event, Journal

SLOW_SECONDS = 0.05  # an evaluation slower than this is on disk before the solver sees it
_FLUSH_SECONDS = 0.25
_GRACE_SECONDS = 10.0
_RETRY_SECONDS = 2.0


class Recorder:
    """Cheap rows go to the journal in batches, from a thread that also watches `is_queued` and sets `cancelled`.

    Only a worker `may_exit`, and never the user's own process. `observer` sees the history whenever it has grown.
    """

    def __init__(
        self,
        journal: Journal,
        is_queued: Callable[[], bool],
        may_exit: bool = True,
        observer: Callable[[History], None] | None = None,
    ) -> None:
        self._may_exit = may_exit
        self._observer = observer
        self.cancelled = threading.Event()
        # How many rows may be written, given how many have been. A simulator's unconfirmed failures wait.
        self.confirmed_rows: Callable[[History, int], int] = lambda history, written: len(history.rows)
        self._journal = journal
        self._is_queued = is_queued
        self._history: History | None = None
        self._writing = threading.Lock()
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._watcher.join()
        self._flush()

    def on_rows(self, history: History) -> None:
        self._history = history
        if history.rows.last("evaluation_seconds") > SLOW_SECONDS:
            self._flush(durable=True)
        if self._observer:
            self._observer(history)
        if self.cancelled.is_set():
            raise Stop(StopReason.CANCELLED)

    def add_event(self, event: Event) -> None:
        self._persist(lambda: self._journal.add_event(event))

    def add_rows(self, rows: pa.Table) -> None:
        self._persist(lambda: self._journal.add_rows(rows))

    def _watch(self) -> None:
        while not self._ended.wait(_FLUSH_SECONDS):
            self._flush()
            if not self._is_queued():
                self.cancelled.set()
                if not self._ended.wait(_GRACE_SECONDS) and self._may_exit:
                    # The solver no longer calls the referee, and only the end of the process can stop it.
                    self._flush()
                    os._exit(0)

    def _flush(self, durable: bool = False) -> None:
        with self._writing:
            written = self._journal.evaluations
            if self._history and (end := self.confirmed_rows(self._history, written)) > written:
                rows = {name: column[: end - written] for name, column in self._history.rows.since(written).items()}
                self.add_rows(to_table(rows, first=written + 1))
            if durable:
                self._persist(self._journal.sync)

    def _persist(self, write: Callable[[], None]) -> None:
        """On a full disk, wait for space rather than drop what was paid for."""
        while True:
            try:
                return write()
            except OSError as error:
                logging.getLogger(__name__).warning("The journal cannot be written (%s); trying again.", error)
                if not self._is_queued():
                    raise
                time.sleep(_RETRY_SECONDS)
