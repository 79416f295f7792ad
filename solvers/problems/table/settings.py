"""The keys of a problem file that name a table, and the file that they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optarena.solvers.problems.formulas.parser import NAME
from optarena.solvers.utils.validation import InputError, as_choice, as_table, as_text
from optarena.store.text import file_size

TABLE_KEYS = ("table", "columns", "decimal")
MAX_ROWS = 500_000
MAX_BYTES = 50_000_000


@dataclass(frozen=True)
class SheetFile:
    """A sheet as it was saved or uploaded. Its `name` is only for messages."""

    name: str
    content: bytes = field(repr=False)
    decimal: str | None = None

    def __post_init__(self) -> None:
        if len(self.content) > MAX_BYTES:
            remedy = "Save it with only the columns that the problem uses"
            raise InputError(f"{self.name} is larger than the limit of {file_size(MAX_BYTES)}. {remedy}")


def table_path(document: Mapping[str, Any], folder: Path) -> Path:
    return folder / as_text(document["table"], "table")


def read_file(document: Mapping[str, Any], folder: Path) -> SheetFile:
    """Read the file that a problem file in this folder names."""
    path = table_path(document, folder)
    try:
        with path.open("rb") as file:
            return SheetFile(path.name, file.read(MAX_BYTES + 1), decimal_mark(document))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({cause}); put it there, or correct the path", "table") from None


def decimal_mark(document: Mapping[str, Any]) -> str | None:
    return as_choice(document["decimal"], ("point", "comma"), "decimal") if "decimal" in document else None


def headers_of(document: Mapping[str, Any]) -> dict[str, str]:
    """Give the header for each name in `[columns]`."""
    written = as_table(document.get("columns", {}), "columns")
    if wrong := [name for name in written if not NAME.fullmatch(name)]:
        raise InputError('is no name. The name comes first, as in p3ht = "P3HT content (%)"', "columns", wrong[0])
    return {name: as_text(header, "columns", name) for name, header in written.items()}
