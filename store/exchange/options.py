"""What a user may say about an import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ImportOptions:
    """`columns` names the column or columns of a role; an empty name leaves the role without one.

    `solver`, `problem` and `seed` hold for all rows. `decimal` is "point" or "comma".
    """

    maximize: bool | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    solver: str | None = None
    problem: str | None = None
    seed: int | None = None
    sheet: str | None = None
    decimal: str | None = None

    def named_columns(self) -> dict[str, list[str]]:
        return {
            role.strip().lower(): [name for name in ([names] if isinstance(names, str) else names) if name.strip()]
            for role, names in self.columns.items()
        }
