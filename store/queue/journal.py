"""A run's journal: an append-only file of checksummed frames that holds its whole history until DuckDB has it.

A frame is a header (kind, length, number of the last evaluation so far, CRC-32) and a body: an event as JSON, or
evaluation rows as an Arrow stream. Readers stop at the first bad frame. Only the writer cuts it off.
"""

import json
import os
import struct
import zlib
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from optarena.store.codes import Assessment, StopReason
from optarena.store.db.evaluation_rows import SCHEMA, with_source_columns
from optarena.store.db.states import RunState

_HEADER = struct.Struct("<cQQI")
_EVENT, _ROWS = b"E", b"R"


@dataclass(frozen=True)
class Start:
    """A worker takes up the run."""

    provenance: Mapping[str, Any]


@dataclass(frozen=True)
class End:
    """A worker leaves the run. Each field goes to the column of `stored.runs` that has its name."""

    state: RunState
    reason: str | None = None
    remarks: Mapping[str, int] = field(default_factory=dict)
    stop: StopReason | None = None
    assessment: Assessment = field(default_factory=Assessment)
    repeatable: bool = True


Event = Start | End


def event_to_json(event: Event) -> str:
    if isinstance(event, Start):
        return json.dumps({"event": "start", **asdict(event)})
    return json.dumps({"event": "end", **asdict(event), "stop": event.stop and event.stop.code})


def event_from_json(text: str | bytes) -> Event:
    event = json.loads(text)
    if event["event"] == "start":
        return Start(event["provenance"])
    stop, assessment = StopReason.of(event.get("stop")), Assessment(**event.get("assessment") or {})
    state, remarks = RunState(event["state"]), event.get("remarks", {})
    return End(state, event.get("reason"), remarks, stop, assessment, event.get("repeatable", True))


@dataclass
class Contents:
    events: list[Event] = field(default_factory=list)
    fruitless_deaths: int = 0  # how many of the latest attempts in a row died without adding an evaluation
    batches: list[pa.Table] = field(default_factory=list)
    evaluations: int = 0
    sound_bytes: int = 0

    @property
    def rows(self) -> pa.Table:
        return pa.concat_tables(self.batches) if self.batches else SCHEMA.empty_table()

    @property
    def ending(self) -> End | None:
        """How the latest attempt ended; None while it runs, or where its worker died."""
        return last if self.events and isinstance(last := self.events[-1], End) else None


def read_journal(path: Path, after: int = 0) -> Contents:
    """All events, and the rows beyond evaluation `after`. A missing journal is an empty one."""
    contents = Contents()
    if not path.exists():
        return contents
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            kind, length, last, checksum = _HEADER.unpack(header)
            if file.tell() + length > size:
                break
            if kind == _ROWS and last <= after:
                file.seek(length, os.SEEK_CUR)
            elif _checksum(kind, last, body := file.read(length)) != checksum:
                break
            elif kind == _EVENT:
                contents.events.append(event_from_json(body))
            else:
                rows = rows_from_bytes(body)
                contents.batches.append(rows.slice(max(0, len(rows) - (last - after))))
            began = kind == _EVENT and not contents.ending
            contents.fruitless_deaths = contents.fruitless_deaths + 1 if began else 0
            contents.evaluations, contents.sound_bytes = last, file.tell()
    return contents


class Journal:
    """The one writer of a journal. `earlier` is what it held when opened, and `torn` whether more followed that."""

    def __init__(self, path: Path) -> None:
        self.earlier = read_journal(path)
        self.evaluations = self.earlier.evaluations
        self._end = self.earlier.sound_bytes
        path.touch()
        self._file = path.open("r+b", buffering=0)
        self.torn = path.stat().st_size > self._end
        if self.torn:
            self._file.truncate(self._end)

    def add_event(self, event: Event) -> None:
        self._append(_EVENT, event_to_json(event).encode(), self.evaluations)

    def add_rows(self, rows: pa.Table) -> None:
        self._append(_ROWS, rows_to_bytes(rows), self.evaluations + len(rows))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _append(self, kind: bytes, body: bytes, last: int) -> None:
        """After an OSError the journal stands as before, and the call can be repeated."""
        frame = _HEADER.pack(kind, len(body), last, _checksum(kind, last, body)) + body
        self._file.seek(self._end)
        rest = memoryview(frame)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._end += len(frame)
        self.evaluations = last


def start_journal(path: Path, rows: pa.Table) -> None:
    """Write a new journal that holds these rows, wholly or not at all."""
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with closing(Journal(draft)) as journal:
        journal.add_rows(rows)
        journal.sync()
    draft.replace(path)


def rows_to_bytes(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, SCHEMA) as stream:
        stream.write_table(rows)
    return bytes(sink.getvalue().to_pybytes())


def rows_from_bytes(body: bytes) -> pa.Table:
    return with_source_columns(pa.ipc.open_stream(body).read_all())


def _checksum(kind: bytes, last: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(kind + last.to_bytes(8, "little")))
