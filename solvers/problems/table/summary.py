"""What a problem's document keeps of its table, so that a stored study needs no file to be shown."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from optarena.solvers.utils.validation import as_integer, as_list, as_number, as_table, as_text, inside

TABLE_FOUND = "table_found"  # the document's key, which no user writes


@dataclass(frozen=True)
class TableSummary:
    """`content` is a hash of the columns that were read. There is no best design where none is feasible."""

    content: str
    designs: int
    feasible: int
    best_f: float | None = None
    best_x: list[float] | None = None

    def written(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def summary_of(document: Mapping[str, Any]) -> TableSummary | None:
    """Read the summary of a stored document, which may come from anyone."""
    if TABLE_FOUND not in document:
        return None
    with inside(TABLE_FOUND):
        found = as_table(document[TABLE_FOUND])
        designs = as_integer(found.get("designs"), "designs", low=1, high=2**31)
        return TableSummary(
            as_text(found.get("content"), "content"),
            designs,
            as_integer(found.get("feasible"), "feasible", low=0, high=designs),
            as_number(found["best_f"], "best_f") if "best_f" in found else None,
            [as_number(value, "best_x") for value in as_list(found["best_x"])] if "best_x" in found else None,
        )
