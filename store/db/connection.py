"""Short connections to the DuckDB file. Only one process may have it open, so each opens it briefly, under a lock."""

import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection
from filelock import FileLock, Timeout

from optarena.store.db import migrations
from optarena.store.errors import StoreError, WorkspaceUnavailableError

FILE_NAME = "arena.duckdb"
_SHARING_SECONDS = 0.3  # threads join an open connection for this long; then it closes, and other processes get a turn
_OUTSIDER_SECONDS = 3.0
_FOR_EVER = 1e6
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.4.0",
    "autoinstall_known_extensions": False,
    "enable_external_access": False,
    "memory_limit": "1GB",
    "lock_configuration": True,
}


class Database:
    """A process has one of these for each workspace. `on_open` runs at the start of each connection."""

    def __init__(self, folder: Path, on_open: Callable[[DuckDBPyConnection], None], original: Path) -> None:
        self.folder = folder
        self.original = original  # another folder where this is the copy of a read-only workspace
        self._on_open = on_open
        self._changed = threading.Condition()
        self._writing = threading.Lock()
        self._own = threading.local()
        self._open: tuple[DuckDBPyConnection, ExitStack, float] | None = None
        self._users = 0

    @contextmanager
    def connect(self, patience: float = -1) -> Iterator[DuckDBPyConnection]:
        """A cursor, valid inside the block. Blocks nest. With `patience`, other processes are waited for that long."""
        if cursor := getattr(self._own, "cursor", None):
            yield cursor
            return
        with self._clear_errors():
            connection = self._join(patience)
            try:
                with connection.cursor() as self._own.cursor:
                    yield self._own.cursor
            finally:
                self._own.cursor = None
                self._leave()

    @contextmanager
    def transaction(self) -> Iterator[DuckDBPyConnection]:
        self.require_writable()
        with self.connect() as cursor, self._writing, transaction(cursor):
            yield cursor

    @contextmanager
    def locked(self, timeout: float = -1) -> Iterator[None]:
        """The workspace lock alone. Whoever waits holds the turnstile, so that a busy process cannot starve it."""
        # With no timeout, filelock sees a deadlock where this thread opened a connection that others still share.
        timeout = _FOR_EVER if timeout < 0 else timeout
        lock = FileLock(self.folder / "arena.lock", timeout, thread_local=False, poll_interval=0.005)
        with FileLock(self.folder / "turnstile.lock", timeout, poll_interval=0.005):
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def copy_to(self, target: Path) -> None:
        """Copy the database, with all journals taken in, into another folder."""
        is_nested = bool(getattr(self._own, "cursor", None))  # then this thread has the workspace lock already
        with self.connect():
            pass
        with self._writing if is_nested else self.locked():
            copy_files(self.folder, target)

    def require_writable(self) -> None:
        if self.original != self.folder:
            raise StoreError(f"{self.original} is read-only; copy it with `optarena backup DIR` to work in it")

    def _join(self, patience: float) -> DuckDBPyConnection:
        with self._changed:
            self._changed.wait_for(lambda: not self._open or time.monotonic() < self._open[2])
            if not self._open:
                with ExitStack() as stack:
                    stack.enter_context(self.locked(patience))
                    connection = self._prepare(stack)
                    self._open = connection, stack.pop_all(), time.monotonic() + _SHARING_SECONDS
            self._users += 1
            return self._open[0]

    def _leave(self) -> None:
        with self._changed:
            self._users -= 1
            if self._open and not self._users:
                stack, self._open = self._open[1], None
                self._changed.notify_all()
                stack.close()

    def _prepare(self, stack: ExitStack) -> DuckDBPyConnection:
        version = migrations.marked_format(self.folder)
        if version is not None and version < migrations.FORMAT:
            self._keep_copy(migrations.copy_before(self.folder, version))
        outdated = version != migrations.FORMAT or not (self.folder / FILE_NAME).exists()
        connection = stack.enter_context(self._connect())
        if outdated:
            migrations.bring_up_to_date(self.folder, connection, lambda: self._on_open(connection))
        self._on_open(connection)
        return connection

    def _keep_copy(self, target: Path) -> None:
        """Only once: after a migration that was cut short, the database is no longer the old one."""
        if not target.exists():
            copy_files(self.folder, draft := target.with_suffix(".draft"))
            draft.rename(target)

    def _connect(self) -> DuckDBPyConnection:
        deadline = time.monotonic() + _OUTSIDER_SECONDS
        while True:
            try:
                return duckdb.connect(self.folder / FILE_NAME, config=_CONFIG)
            except (duckdb.IOException, duckdb.ConnectionException) as error:
                if time.monotonic() > deadline:
                    raise WorkspaceUnavailableError(
                        f"The database cannot be opened. If another program has it open, close it there; runs go on "
                        f"meanwhile, and nothing is lost. DuckDB says: {error}"
                    ) from None
                time.sleep(0.1)

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except Timeout:
            raise WorkspaceUnavailableError("Another process is using the database.") from None
        except (duckdb.Error, OSError) as error:
            if not any(words in str(error).lower() for words in ("no space", "not enough space", "quota")):
                raise
            raise WorkspaceUnavailableError(disk_full_message(self.folder)) from None


def copy_files(folder: Path, target: Path) -> None:
    """Copy the closed database. Hold the lock: opening the file by other means drops DuckDB's own lock on it."""
    target.mkdir(parents=True, exist_ok=True)
    for name in (FILE_NAME, f"{FILE_NAME}.wal", migrations.MARKER):
        if (folder / name).exists():
            shutil.copyfile(folder / name, target / name)


def disk_full_message(folder: Path) -> str:
    return f"The disk of {folder} is full. Free some space; runs wait until then, and nothing is lost."


@contextmanager
def transaction(connection: DuckDBPyConnection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()
