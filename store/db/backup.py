"""A consistent copy of a workspace, made while runs go on."""

import shutil
import stat
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from optarena.store.db.connection import FILE_NAME, Database, copy_files
from optarena.store.db.migrations import MARKER
from optarena.store.errors import StoreError

NOT_YET_STORED = ("journals", "calls")
_FOLDERS = ("simulations", "kept", "problems", "solvers")


def back_up(database: Database, target: Path) -> None:
    """Copy a workspace. Runs that were under way are cancelled in the copy, with all they had evaluated.

    It has no queue and no tokens, so opening it starts nothing and old links do not open it.
    """
    # Backups take turns, so a draft that is found was left by one that was killed.
    with FileLock(database.folder / "backup.lock"):
        _back_up(database, target.resolve())


def _back_up(database: Database, target: Path) -> None:
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise StoreError(f"{target} already holds something; name a new folder")
    if target.is_relative_to(database.original):
        raise StoreError(f"{target} is inside the workspace; name a folder outside it")
    with database.connect():  # fails clearly where another program holds the database
        pass
    draft = target.with_name(f"{target.name}.unfinished")
    if draft.exists():
        copied = {FILE_NAME, f"{FILE_NAME}.wal", MARKER, *NOT_YET_STORED, *_FOLDERS}
        if draft.is_file() or any(entry.name not in copied for entry in draft.iterdir()):
            raise StoreError(f"{draft} is in the way, and is not left from a backup; move it, or name another folder")
        shutil.rmtree(draft)
    draft.mkdir(parents=True)
    try:
        # Under the lock no journal is dropped, so each evaluation is in one copy or the other.
        with database.locked():
            copy_files(database.folder, draft)
            for name in NOT_YET_STORED:
                copy_folder(database.folder / name, draft / name)
        for name in _FOLDERS:
            # Of a read-only workspace, only the copy that was opened has been migrated.
            copy_folder((database.folder if name == "simulations" else database.original) / name, draft / name)
        if target.exists():
            target.rmdir()
        draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def copy_folder(source: Path, target: Path) -> None:
    """The copy can be written to, even where the source cannot."""
    for file in source.rglob("*"):
        if file.is_file() and file.suffix not in (".draft", ".lock"):
            copy = target / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # a run has finished with it meanwhile
                shutil.copy2(file, copy)
                copy.chmod(copy.stat().st_mode | stat.S_IWUSR)
