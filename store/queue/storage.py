"""A workspace's folder, database and job queue, on which the queries and `Workspace` build."""

import atexit
import os
import shutil
import tempfile
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

from duckdb import DuckDBPyConnection

from optarena.store.db.backup import NOT_YET_STORED, copy_folder
from optarena.store.db.connection import FILE_NAME, Database, copy_files
from optarena.store.db.migrations import FORMAT, marked_format
from optarena.store.errors import StoreError
from optarena.store.queue.ingest import ingest
from optarena.store.queue.job_queue import JobQueue

DEFAULT_FOLDER = "optarena-workspace"
# Threads share these, but a forked child cannot use the locks of its parent.
_by_process: dict[tuple[int, str], tuple[JobQueue, Database]] = {}


def workspace_folder(folder: str | os.PathLike[str] | None = None) -> Path:
    return Path(folder or os.environ.get("OPTARENA_WORKSPACE") or DEFAULT_FOLDER).expanduser().resolve()


class Storage:
    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        self.folder = workspace_folder(folder)
        if "?" in str(self.folder):
            raise StoreError(
                f"{self.folder} cannot be a workspace, as DuckDB misreads a ? in a path; name another folder"
            )
        try:
            version = marked_format(self.folder)
            self.folder.mkdir(parents=True, exist_ok=True)
            is_writable = _is_writable(self.folder)
            self._opened = self.folder if is_writable else _readable_copy(self.folder, _stamp(self.folder))
            self._open()
        except OSError as error:
            raise StoreError(f"{self.folder} cannot be a workspace ({error.strerror}); name another folder") from None
        if version and version < FORMAT:
            with self.connect():  # which migrates it, before anything reads its files
                pass

    def __reduce__(self) -> tuple[type["Storage"], tuple[Path]]:
        return type(self), (self.folder,)

    @property
    def job_queue(self) -> JobQueue:
        return self._shared()[0]

    @property
    def database(self) -> Database:
        return self._shared()[1]

    def require_writable(self) -> None:
        self.database.require_writable()

    def connect(self) -> AbstractContextManager[DuckDBPyConnection]:
        """A cursor on the database, with all journals taken in. Keep it short: other processes wait meanwhile."""
        return self.database.connect()

    def _shared(self) -> tuple[JobQueue, Database]:
        return _by_process.get((os.getpid(), str(self._opened))) or self._open()

    def _open(self) -> tuple[JobQueue, Database]:
        job_queue = JobQueue(self._opened)
        database = Database(self._opened, lambda connection: ingest(connection, job_queue), original=self.folder)
        return _by_process.setdefault((os.getpid(), str(self._opened)), (job_queue, database))


def _is_writable(folder: Path) -> bool:
    """A folder without a database counts as writable, so that the attempt to make one says what is wrong."""
    database = folder / FILE_NAME
    return not database.exists() or (os.access(folder, os.W_OK) and os.access(database, os.W_OK))


def _stamp(folder: Path) -> int:
    return (folder / FILE_NAME).stat().st_mtime_ns


@cache
def _readable_copy(folder: Path, stamp: int) -> Path:
    """Reading takes locks, takes journals in and may migrate, so a read-only workspace is read from a copy."""
    copy = Path(tempfile.mkdtemp(prefix="optarena-read-only-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    copy_files(folder, copy)
    for name in (*NOT_YET_STORED, "simulations"):
        copy_folder(folder / name, copy / name)
    return copy
