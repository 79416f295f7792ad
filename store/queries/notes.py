"""Notes on studies and runs. Each save names the version that it was written over, so none is overwritten unseen."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from duckdb import DuckDBPyConnection

from optarena.store.decoding import storable
from optarena.store.errors import StoreError
from optarena.store.queries.authors import current_author
from optarena.store.queries.studies import with_rows
from optarena.store.queue.storage import Storage

Kind = Literal["study", "run"]
MAX_NOTE_LENGTH = 100_000


class Note(NamedTuple):
    text: str = ""
    version: int = 0
    author: str | None = None  # format 1 recorded neither this nor the time
    saved: datetime | None = None  # UTC


class NoteChangedError(StoreError):
    """Somebody else saved this note first."""


def note_versions(workspace: Storage, kind: Kind, subject: str, most: int) -> list[Note]:
    """The newest first."""
    query = """SELECT text, version, author, saved FROM stored.notes WHERE kind = ? AND subject = ?
        ORDER BY version DESC LIMIT ?"""
    with workspace.connect() as connection:
        return [Note(*row) for row in connection.execute(query, [kind, subject, most]).fetchall()]


def read_note(workspace: Storage, kind: Kind, subject: str) -> Note:
    return next(iter(note_versions(workspace, kind, subject, 1)), Note())


def save_note(workspace: Storage, kind: Kind, subject: str, text: str, over_version: int) -> Note:
    if len(text) > MAX_NOTE_LENGTH:
        raise StoreError(f"a note may have {MAX_NOTE_LENGTH:,} characters; shorten it")
    with workspace.database.transaction() as connection:
        stored = read_note(workspace, kind, subject)
        if stored.version != over_version:
            raise NoteChangedError("Somebody else changed this note while you were writing. Yours is not saved yet.")
        if text != stored.text:  # or it would be credited to whoever pressed the button last
            connection.execute(
                """INSERT INTO stored.notes (kind, subject, version, text, author, saved)
                VALUES (?, ?, ?, ?, ?, make_timestamp(epoch_us(now())))""",
                [kind, subject, over_version + 1, storable(text), current_author()],
            )
        return read_note(workspace, kind, subject)


def missing_notes(connection: DuckDBPyConnection, notes: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Give the rows to add to `stored.notes`, so that it has these notes from another workspace beside its own."""
    ours, theirs = defaultdict(list), defaultdict(list)
    for note in sorted(notes, key=lambda note: note["version"]):
        theirs[note["kind"], note["subject"]].append(Note(*(note[field] for field in Note._fields)))
    query = """SELECT kind, subject, text, version, author, saved FROM stored.notes
        WHERE subject IN (SELECT unnest(?::VARCHAR[])) ORDER BY version"""
    for kind, subject, *fields in connection.execute(query, [[subject for _, subject in theirs]]).fetchall():
        ours[kind, subject].append(Note(*fields))
    return [
        {"kind": kind, "subject": subject, **note._asdict()}
        for (kind, subject), versions in theirs.items()
        for note in _merged(ours[kind, subject], versions)
    ]


def add_notes(connection: DuckDBPyConnection, rows: Sequence[Mapping[str, Any]]) -> None:
    with_rows(connection, rows, "INSERT INTO stored.notes BY NAME FROM new")


def _merged(ours: list[Note], theirs: list[Note]) -> list[Note]:
    """Give the versions to put after ours: those that only they have, and both texts if both sides have written."""
    if not ours:
        return theirs
    known, seen = ({note._replace(version=0) for note in side} for side in (ours, theirs))
    added = [note for note in theirs if note._replace(version=0) not in known]
    if added and ours[-1]._replace(version=0) not in seen:
        paragraphs = ours[-1].text.split("\n\n")
        paragraphs += [paragraph for paragraph in theirs[-1].text.split("\n\n") if paragraph not in paragraphs]
        both = "\n\n".join(paragraphs).strip()
        if both != added[-1].text and len(both) <= MAX_NOTE_LENGTH:
            added.append(Note(both))
    return [note._replace(version=version) for version, note in enumerate(added, ours[-1].version + 1)]
