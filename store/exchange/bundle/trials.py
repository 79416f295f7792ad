"""The log of a manual study in a bundle: every state that each trial has had, with its author and time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from optarena.store.codes import Origin
from optarena.store.db.calls import Call
from optarena.store.errors import StoreError
from optarena.store.exchange.bundle.manifest import FIELDS, to_row


def log_entries(log: Sequence[Call]) -> list[dict[str, Any]]:
    """Write the calls for the manifest. JSON has no NaN, so a failed output, or an unknown `f` or `g`, is null."""
    return [
        {name: getattr(call, name) for name in FIELDS["log"]}
        | {"outputs": {name: value if math.isfinite(value) else None for name, value in call.outputs.items()}}
        | {"stated": [value if math.isfinite(value) else None for value in call.stated or ()] or None}
        for call in log
    ]


def read_log(place: str, entries: Any) -> list[Call]:
    """Read the inverse, from anyone. The trials must be numbered in the order in which they first appear."""
    if not isinstance(entries, list):
        raise StoreError(f"{place} is damaged (its log is no list); export the study again")
    log, last = [], 0
    for at, entry in enumerate(entries, 1):
        row: Mapping[str, Any] = to_row(f"{place}, log, entry {at}", "log", entry)
        if row["trial"] > last + 1:
            raise StoreError(f"{place} is damaged (its log lacks trial {last + 1}); export the study again")
        last = max(last, row["trial"])
        stated = row["stated"] and [math.nan if value is None else float(value) for value in row["stated"]]
        outputs = {name: math.nan if value is None else float(value) for name, value in row["outputs"].items()}
        log.append(Call.of({**row, "id": "", "origin": Origin.TOLD, "stated": stated or None, "outputs": outputs}))
    return log
