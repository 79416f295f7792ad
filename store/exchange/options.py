"""What a user may say about an import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from optarena.store.errors import StoreError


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

    def __post_init__(self) -> None:
        for name, label in {"solver": self.solver, "problem": self.problem}.items():
            if label is not None and not (label.strip() and label.isprintable()):
                raise StoreError(f"the {name} of all rows needs a name, on one line")
        if self.seed is not None and not -(2**63) <= self.seed < 2**63:
            raise StoreError("the seed of all rows is too large; give one of up to 18 digits")

    def named_columns(self) -> dict[str, list[str]]:
        return {
            role.strip().lower(): [name for name in ([names] if isinstance(names, str) else names) if name.strip()]
            for role, names in self.columns.items()
        }
