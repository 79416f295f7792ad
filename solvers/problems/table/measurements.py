"""The rows of a table that count for a problem, grouped by design and judged by its formulas."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.table.nearest import Designs
from optarena.solvers.problems.table.summary import TableSummary
from optarena.solvers.problems.weighing import allow_for_weighing, missed_requirements, near_bounds
from optarena.solvers.utils.arrays import Array, Indices, Mask
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import TOLERANCE, Values
from optarena.store.replicates import Replicates
from optarena.store.text import listed, noun_for, plural


class Omission(Enum):
    """Why a row is left out. The first that applies counts."""

    NO_RESULT = "without a result"
    CHOICE = "with a choice that the problem lacks"
    BOUNDS = "far outside the bounds"
    REQUIREMENT = "missing a requirement by more than weighing explains"
    INCOMPLETE = "lacking an output that no replicate has either"


@dataclass(frozen=True)
class Results:
    """Named outputs `y` (n, k), with the `f` and `g` that follow from them. What failed is not finite."""

    y: Array
    judged: Outputs


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows that count, sorted by design. Those of design i are `starts[i]` to `starts[i + 1]`."""

    place: str  # the file, and the sheet of a workbook
    content: str
    outputs: tuple[str, ...]
    designs: Designs
    starts: Indices
    numbers: Indices  # of each row in the file
    rows: Results
    means: Results  # of each design
    sign: float
    left_out: Mapping[Omission, Indices]  # the rows' numbers

    @cached_property
    def values(self) -> Values:
        """Each design by its replicates' mean, with `x` in the problem's units and `f` to be minimised."""
        return Values(self.designs.x, self.sign * self.means.judged.f, self.means.judged.g, TOLERANCE)

    @cached_property
    def summary(self) -> TableSummary:
        values, counts = self.values, (len(self.designs), int(self.values.feasible.sum()))
        if not values.feasible.any():
            return TableSummary(self.content, *counts)
        return TableSummary(
            self.content, *counts, self.sign * float(values.f[values.best]), values.x[values.best].tolist()
        )

    def rows_of(self, design: int) -> slice:
        return slice(self.starts[design], self.starts[design + 1])

    def place_of(self, design: int) -> str:
        """Name a design's rows, as in "rows 4 and 9"."""
        return row_names(self.numbers[self.rows_of(design)])


def measurements_of(
    problem: Problem, outputs: tuple[str, ...], place: str, numbers: Indices, x: Array, y: Array
) -> Measurements:
    """Select and judge the rows of a sheet. The first `outputs` are those that the formulas need."""
    order = np.lexsort(np.hstack([x, y]).T[::-1])  # so that sorting the sheet changes no run
    numbers, x, y = numbers[order], x[order], y[order]
    needed = len(simulated(problem).needed)
    omitted = _omitted(problem, x, y[:, :needed])
    content = _content_hash(np.hstack([x, y])[~np.isnan(y).all(axis=1)])
    left_out = {why: np.sort(numbers[rows]) for why, rows in omitted.items() if rows.any()}
    kept = np.flatnonzero(~np.any(list(omitted.values()), axis=0))
    if not len(kept):
        reasons = " ".join(omissions(left_out)) or "It has nothing below its header."
        raise InputError(f"no row of {place} can be used. {reasons} Check the variables and the sheet.")

    kept = kept[np.argsort(Replicates(x[kept]).designs, kind="stable")]
    numbers, x, y, replicates = numbers[kept], x[kept], y[kept], Replicates(x[kept])
    starts = np.flatnonzero(np.diff(replicates.designs, prepend=-1))
    failed = np.isinf(y[:, :needed]).any(axis=1, keepdims=True)
    y = np.where(failed | np.isinf(y), np.nan, y)
    means = replicates.means(y)
    rows = _results(problem, x[starts][replicates.designs], np.where(np.isnan(y) & ~failed, means, y))
    f, g = replicates.means(rows.judged.f)[starts], replicates.means(rows.judged.g)[starts]
    errors = {int(replicates.designs[row]): error for row, error in rows.judged.errors.items()}
    by_design = Results(means[starts], Outputs(f, g, {at: error for at, error in errors.items() if np.isnan(f[at])}))
    designs, starts = Designs(problem.box.variables, x[starts]), np.append(starts, len(x))
    return Measurements(place, content, outputs, designs, starts, numbers, rows, by_design, problem.sign, left_out)


def omissions(left_out: Mapping[Omission, Indices]) -> list[str]:
    """Say which rows were left out, in a sentence for each reason."""
    return [f"Left out: {plural(len(rows), 'row')} {why.value} ({row_names(rows)})." for why, rows in left_out.items()]


def row_names(numbers: Indices) -> str:
    return f"{noun_for(len(numbers), 'row')} {listed(map(str, np.sort(numbers)), 6)}"


def _omitted(problem: Problem, x: Array, y: Array) -> dict[Omission, Mask]:
    box, kept = problem.box, np.ones(len(x), bool)
    omitted = {}

    def omit(why: Omission, of_kept: Mask) -> None:
        omitted[why] = np.zeros(len(x), bool)
        omitted[why][kept] = of_kept
        kept[omitted[why]] = False

    omit(Omission.NO_RESULT, np.asarray(np.isnan(y).all(axis=1)))
    omit(Omission.CHOICE, np.asarray((x[kept][:, box.unordered] < 0).any(axis=1)))
    omit(Omission.BOUNDS, np.asarray(~near_bounds(box, x[kept]).all(axis=1)))
    omit(Omission.REQUIREMENT, np.asarray(missed_requirements(box, x[kept])[1].any(axis=1)))
    if np.isnan(y[kept]).any():
        failed = np.isinf(y[kept]).any(axis=1, keepdims=True)
        known = Replicates(x[kept]).counts(np.where(failed, np.nan, y[kept]))
        omit(Omission.INCOMPLETE, np.asarray((~failed & (known == 0)).any(axis=1)))
    return omitted


def _results(problem: Problem, x: Array, y: Array) -> Results:
    formulas = simulated(problem).formulas
    judged = formulas.outputs(x, dict(zip(formulas.needed, y.T, strict=False)))
    f, g = judged.f, allow_for_weighing(problem, x, judged.g)
    for statement in statements(problem):
        if statement.required and statement.slack:  # every row meets it, and solvers would model its rounding errors
            g[:, statement.columns] = -statement.slack
    failed = np.isnan(y[:, : len(formulas.needed)]).any(axis=1) | ~np.isfinite(f) | ~np.isfinite(g).all(axis=1)
    f[failed], g[failed] = np.nan, np.nan
    return Results(y, Outputs(f, g, judged.errors))


def _content_hash(cells: Array) -> str:
    plain = np.where(np.isnan(cells), -np.inf, cells)  # NaN has many bit patterns
    return hashlib.sha256(np.ascontiguousarray(plain, "<f8").tobytes()).hexdigest()[:20]
