"""What a user may say about an import."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optarena.store.errors import StoreError

RESTART = "@restart"  # in place of a column that tells runs apart: a run ends where a counter starts again
Values = NDArray[np.float64]


class ProblemFormulas(NamedTuple):
    """How a known problem's `f` and `g` follow from its variables and its simulator's outputs.

    `variables` has the names of each one's choices, if any. `evaluate` takes `x` and the outputs by name.
    """

    variables: Mapping[str, Sequence[str]]
    outputs: Sequence[str]
    evaluate: Callable[[Values, Mapping[str, Values]], tuple[Values, Values]]


@dataclass(frozen=True)
class ImportOptions:
    """`columns` names the column or columns of a role; an empty name leaves the role without one.

    `solver`, `problem` and `seed` hold for all rows. `decimal` is "point" or "comma". Each of `constraints` is a
    comparison such as "stress <= 200". `formulas` are those of `problem`, for a table that has no objective.
    """

    maximize: bool | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    solver: str | None = None
    problem: str | None = None
    seed: int | None = None
    sheet: str | None = None
    decimal: str | None = None
    constraints: Sequence[str] = ()
    formulas: ProblemFormulas | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, label in {"solver": self.solver, "problem": self.problem}.items():
            if label is not None and not (label.strip() and label.isprintable()):
                raise StoreError(f"the {name} of all rows needs a name, on one line")
        object.__setattr__(self, "constraints", tuple(self.constraints))  # so that a list and a tuple compare equal
        if self.seed is not None and not -(2**63) <= self.seed < 2**63:
            raise StoreError("the seed of all rows is too large; give one of up to 18 digits")

    def named_columns(self) -> dict[str, list[str]]:
        return {
            role.strip().lower().replace("-", "_"): [
                n for n in ([names] if isinstance(names, str) else names) if n.strip()
            ]
            for role, names in self.columns.items()
        }

    @property
    def ignores_best(self) -> bool:
        """Whether the best value that a log states is not to be checked against its rows."""
        return self.named_columns().get("best") == []


def column_flag(role: str, name: str = "") -> str:
    """The flag that gives a column a role, as it is typed in a shell."""
    return f"--column {shlex.quote(f'{role}={name[:60]}')}"
