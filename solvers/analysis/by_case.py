"""A design's results by load case: its outputs side by side, and the case or element that governs each limit."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from optarena.solvers.problems.constraints import Statement
from optarena.solvers.problems.formulas.members import split_case


class Governing(NamedTuple):
    """The one of a limit's constraints that has the least margin."""

    statement: Statement
    among: int

    def __str__(self) -> str:
        case, element = self.statement.member
        words = ([f"the case {case}"] if case else []) + ([f"element {element}"] if element else [])
        return f"The limit {self.statement.limit} is governed by {', '.join(words)}"


def governing(statements: Sequence[Statement], margins: pd.DataFrame) -> list[Governing]:
    """Find what governs each limit on several values. `margins` has a row for each statement.

    Relative margins decide where all have one, since a limit may differ between cases.
    """
    rows = defaultdict(list)
    for row, statement in enumerate(statements):
        if statement.member:
            rows[statement.limit].append(row)
    found = []
    for own in rows.values():
        measures = (margins[name].to_numpy(float)[own] for name in ("relative margin", "margin"))
        if len(own) > 1 and (known := next((m for m in measures if np.isfinite(m).all()), None)) is not None:
            found.append(Governing(statements[own[int(known.argmin())]], len(own)))
    return found


def outputs_by_case(outputs: Mapping[str, float], cases: Collection[str]) -> pd.DataFrame:
    """Make a table with a row for each output, and a column for each case, or the one column `Value`."""
    columns: dict[str, dict[str, float]] = {case: {} for case in cases}
    for name, value in outputs.items():
        case, short = split_case(name, cases)
        columns.setdefault(case or "Value", {})[short] = value
    names = list(dict.fromkeys(name for column in columns.values() for name in column))
    return pd.DataFrame(columns, index=names, dtype=float)
