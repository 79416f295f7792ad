"""What a view is made from, and its parts. All text in them is plain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formats import duration, error, number, percent
from optarena.dashboard.figures.style import Look
from optarena.store import Workspace
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.profiles import class_and_dimension
from optarena.store.text import listed

PANELS_A_CHART = 9
MOST_GRID_ROWS = 60
_HEADINGS = {
    "std": "Standard deviation", "ert": "ERT", "beta": "β", "p_holm": "p (Holm)", "best_f": "Best feasible value",
    "kappa": "κ", "tau": "τ", "from_beta": "From β", "to_beta": "To β", "seconds_to_target": "Time to target",
    "seconds_to_end": "Time to end", "failures": "Failed evaluations", "feasible": "Feasible runs",
    "cost_to_target": "Evaluations to target", "cost_to_feasible": "Evaluations to feasible", "cost": "Evaluations",
    "reached": "Success",
} | {name: name for name in ("nfe", "ncc", "t", "l", "R", "p")}  # fmt: skip
_ERRORS = ("error", "lower_error", "median_error", "upper_error")
_WRITERS: dict[str, Callable[[Any], str]] = (
    dict.fromkeys(("share", "share_low", "share_high", "box_ratio", "box_low", "box_high", "feasible_share"), percent)
    | dict.fromkeys(("effect", "effect_low", "effect_high"), lambda value: percent(value, 2 + (value == 1)))
    | dict.fromkeys(("seconds_to_target", "seconds_to_end"), duration)
    | dict.fromkeys(("p", "p_holm", "p_problems", "std"), lambda value: number(value, 3))
    | dict.fromkeys(("difference", "difference_low", "difference_high"), lambda value: number(value, 3))
    | dict.fromkeys(("ert", "mean_rank", "critical_difference", "from_beta", "to_beta"), lambda value: number(value, 4))
)


@dataclass(frozen=True)
class Switches:
    """How charts are drawn. What is measured is in the comparison's `Settings`."""

    error: bool = True  # or the objective's value
    log: bool = True
    log_x: bool = False
    bands: bool = True  # the quartiles of convergence
    seeds: bool = False  # the convergence of each run
    count: str = "cost"  # the column of `counts` that is drawn
    on: str | None = None  # the one problem that R(p,s) is told of


@dataclass(frozen=True)
class Scene:
    workspace: Workspace
    comparison: Comparison
    look: Look
    switches: Switches = Switches()


@dataclass(frozen=True)
class Heading:
    words: str


@dataclass(frozen=True)
class Sentence:
    words: str
    strong: bool = True


@dataclass(frozen=True)
class Chart:
    name: str
    figure: go.Figure
    how_to_read: str
    leads_to_runs: bool = False  # some of its points have their run and study as `customdata`


@dataclass(frozen=True)
class Table:
    name: str
    rows: pd.DataFrame
    caption: str
    headings: Mapping[str, str] = field(default_factory=dict)
    runs: pd.DataFrame | None = None  # the `run` and `study` behind each row
    absolute: bool = False  # its errors are no percentages
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)

    def heading(self, column: str) -> str:
        return self.headings.get(column) or _HEADINGS.get(column) or column.replace("_", " ").capitalize()

    @property
    def writers(self) -> dict[str, Callable[[Any], str]]:
        writers = {**_WRITERS, **dict.fromkeys(_ERRORS, lambda value: error(value, self.absolute)), **self.formats}
        return {column: writers[column] for column in self.rows if column in writers}


@dataclass(frozen=True)
class Folded:
    """A table that is closed at first, and not made until it is opened."""

    title: str
    table: Callable[[], Table]


@dataclass(frozen=True)
class SentenceByBeta:
    """One for each position of the slider, from 0 to 1."""

    words: Sequence[str]

    def at(self, beta: float) -> str:
        return self.words[round(beta * (len(self.words) - 1))]


@dataclass(frozen=True)
class TableByBeta:
    table: Callable[[Sequence[float]], Table]


class Paged:
    """Charts of a few problems at a time. `pages` has the problems by the title of their page."""

    def __init__(self, pages: Mapping[str, Sequence[str]], make: Callable[[Sequence[str]], list["Block"]]) -> None:
        self.pages, self.make = pages, make
        self.blocks = cache(lambda title: make(pages[title]))


# A pair of charts stands side by side.
Block = Heading | Sentence | Chart | Table | Folded | SentenceByBeta | TableByBeta | Paged | tuple[Chart, Chart]


def problem_pages(comparison: Comparison) -> dict[str, Sequence[str]]:
    """Pages that keep a chart of panels readable. Many problems are grouped by function class and dimension."""
    problems = comparison.outcomes.drop_duplicates("problem")
    if len(problems) <= PANELS_A_CHART or (len(problems) <= MOST_GRID_ROWS and problems["function_class"].isna().all()):
        return pages_of(comparison.problems)
    return {
        f"{group}: {title}": page
        for group, labels in problems["problem"].groupby(class_and_dimension(problems), observed=True)
        for title, page in pages_of(list(labels)).items()
    }


def pages_of(labels: Sequence[str]) -> dict[str, Sequence[str]]:
    pages = (labels[start : start + PANELS_A_CHART] for start in range(0, len(labels), PANELS_A_CHART))
    return {listed(page, 2): page for page in pages}
