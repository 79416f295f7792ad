"""The call: the one record of what was simulated or told, from which objectives and constraints are derived."""

import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.store.codes import Origin
from optarena.store.db.evaluation_rows import SCHEMA


class Ending(StrEnum):
    PENDING = "pending"
    OK = "ok"
    FAILED = "failed"
    TIMEOUT = "timeout"
    CANCELLED = "cancelled"
    DISK_FULL = "disk-full"
    LOST = "lost"
    INTERRUPTED = "interrupted"  # a batch system pre-empted it, or lost its node
    CHANGED = "changed"  # the simulator's files changed while it ran


class Standing(StrEnum):
    """What a call says about its design, to the run that made it."""

    COUNTS = "counts"
    EXCUSED = "excused"  # nothing: it met an outage or a mishap, or it only checked for an outage
    DOUBTED = "doubted"  # it failed, and no call of its run has ever worked


@dataclass(frozen=True)
class Call:
    """A row of `stored.calls`, where schema.sql describes each field. `started` is in seconds since 1970."""

    id: str = field(default_factory=lambda: uuid.uuid4().hex[:20])
    origin: Origin = Origin.SIMULATED
    inputs: Mapping[str, float | str] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)
    ending: Ending = Ending.PENDING
    error: str | None = None
    log: str = ""
    started: float | None = None
    seconds: float | None = None
    run: str | None = None
    phase: str = "search"
    batch: int = 0
    simulator: str | None = None
    point: str = ""
    shared: bool = False
    trial: int | None = None
    stated: Sequence[float] | None = None
    author: str | None = None
    case: str | None = None
    save: int | None = None
    undoes: int | None = None
    outside: bool = False
    # Only a run's own list of its calls has these, as they may change.
    lineage: str | None = None
    standing: Standing = Standing.COUNTS

    @property
    def is_free(self) -> bool:
        """Whether it counts against no limit on calls, since a batch system took its node away."""
        return self.ending is Ending.INTERRUPTED and self.standing is Standing.EXCUSED

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Call":
        """Make a call of its fields as a file or the database has them. Null stands for the default."""
        types = {"origin": Origin, "ending": Ending, "standing": Standing, "outputs": dict, "stated": tuple}
        known = {name: value for name, value in stored.items() if value is not None}
        return cls(**known | {name: kind(known[name]) for name, kind in types.items() if name in known})


_TYPES = {"outputs": SCHEMA.field("outputs").type, "stated": pa.list_(pa.float64()), "shared": pa.bool_()}
_TYPES |= {"started": pa.float64(), "seconds": pa.float64(), "batch": pa.int32(), "trial": pa.int32()}
_TYPES |= {"save": pa.int32(), "undoes": pa.int32(), "outside": pa.bool_()}
_COLUMNS = [field.name for field in fields(Call) if field.name not in ("lineage", "standing")]
_SCHEMA = pa.schema([(name, _TYPES.get(name, pa.string())) for name in _COLUMNS])


def store_calls(connection: DuckDBPyConnection, calls: Sequence[Call]) -> None:
    """Add those of the calls that are not stored yet."""
    rows = [vars(call) | {"inputs": json.dumps(call.inputs) if call.inputs else None} for call in calls]
    connection.register("new_calls", pa.Table.from_pylist(rows, _SCHEMA))
    connection.execute("""
        INSERT INTO stored.calls BY NAME
        SELECT id AS call, * EXCLUDE id REPLACE (make_timestamp((started * 1e6)::BIGINT) AS started)
        FROM new_calls ANTI JOIN stored.calls ON id = call
    """)
    connection.unregister("new_calls")


def stored_calls(connection: DuckDBPyConnection, condition: str, *parameters: object) -> list[Call]:
    """Read the calls that meet an SQL condition, in the order of their ids."""
    query = f"""SELECT call AS id, * EXCLUDE call REPLACE (epoch(started) AS started) FROM stored.calls
        WHERE {condition} ORDER BY call"""
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    rows = (dict(zip(names, row, strict=True)) for row in result.fetchall())
    return [Call.of(row | {"inputs": json.loads(row["inputs"] or "{}")}) for row in rows]
