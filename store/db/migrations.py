"""The workspace's format version, and the steps from each older one."""

from collections.abc import Callable
from pathlib import Path

from duckdb import DuckDBPyConnection

from optarena.store.codes import StopReason
from optarena.store.db import format_1, format_2
from optarena.store.db.files import read_json, write_json
from optarena.store.errors import StoreError

FORMAT = 3
# MIGRATIONS[n] alters the tables of format n into those of n + 1, after the database has been copied.
MIGRATIONS: dict[int, Callable[[DuckDBPyConnection], None]] = {1: format_1.add_columns, 2: format_2.add_columns}
MARKER = "workspace.json"


def marked_format(folder: Path) -> int | None:
    """The format of the workspace here, read without opening its database. A newer one is refused."""
    if not (folder / MARKER).exists():
        return None
    marker = read_json(folder / MARKER)
    version = marker.get("format") if isinstance(marker, dict) else None
    if not isinstance(version, int):
        raise StoreError(f'{folder / MARKER} is damaged; it should read {{"format": {FORMAT}}}')
    _refuse_newer(folder, version)
    return version


def bring_up_to_date(folder: Path, connection: DuckDBPyConnection, ingest: Callable[[], None]) -> None:
    """Create the schema, or migrate it. The version inside the database decides, as it commits with each change.

    The tables change in one transaction. Filling them needs the journals, which `ingest` takes in. It can be repeated,
    and the marker is written last, so a migration that is cut short is finished by the next connection.
    """
    schema = _schema()
    connection.begin()
    if not connection.sql("SELECT 1 FROM duckdb_tables() WHERE schema_name = 'stored'").fetchall():
        connection.execute(schema)
        connection.execute("INSERT INTO stored.format VALUES (?)", [FORMAT])
    [(version,)] = connection.sql("SELECT version FROM stored.format").fetchall()
    _refuse_newer(folder, version)
    for older in range(version, FORMAT):
        MIGRATIONS[older](connection)
    if version < FORMAT:
        connection.execute(schema)
        connection.execute("UPDATE stored.format SET version = ?", [FORMAT])
    connection.commit()
    if version < FORMAT:
        connection.execute("CHECKPOINT")  # DuckDB 1.5 cannot replay these changes from its log
    if (oldest := min(version, marked_format(folder) or version)) < FORMAT:
        format_2.upgrade_queue(folder)
        ingest()
        if oldest == 1:
            format_1.fill_columns(folder, connection)
        format_2.fill_columns(folder, connection)
    write_json(folder / MARKER, {"format": FORMAT}, durable=True)
    if oldest < FORMAT:
        format_2.remove_old_files(folder, copy_before(folder, oldest))


def copy_before(folder: Path, version: int) -> Path:
    """Name the folder that keeps the database as it was in this older format."""
    return folder / f"before-format-{version + 1}"


def _schema() -> str:
    wording = ", ".join(f"'{reason.code}': $${reason}$$" for reason in StopReason)
    return Path(__file__).with_name("schema.sql").read_text(encoding="utf-8").replace("$stop_reasons", wording)


def _refuse_newer(folder: Path, version: int) -> None:
    if version > FORMAT:
        raise StoreError(f"{folder} has format {version}, and this OptArena reads up to {FORMAT}; upgrade OptArena")
