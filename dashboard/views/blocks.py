"""What a view is made from, and its parts. All text in them is plain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import pandas as pd
import plotly.graph_objects as go

from optarena.dashboard.figures.formatted_table import FormattedTable
from optarena.dashboard.figures.style import Look
from optarena.dashboard.views.columns import headings_of, shown_columns, writers_of
from optarena.store import Workspace
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.profiles import class_and_dimension
from optarena.store.text import listed

PANELS_A_CHART = 9
MOST_GRID_ROWS = 60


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
    runs: pd.DataFrame | None = None  # the `run` and `study` behind each row
    absolute: bool = False  # its errors are no percentages

    @cached_property
    def formatted(self) -> FormattedTable:
        """As the page, the report and the command line's LaTeX show it."""
        plain = {column: column.replace("_", " ").capitalize() for column in self.rows}
        headings = {**plain, **headings_of(self.name, list(self.rows))}
        return FormattedTable(
            self.rows[shown_columns(self.name, list(self.rows))],
            headings,
            writers_of(self.name, self.absolute),
        )


@dataclass(frozen=True)
class Folded:
    """A table that is closed at first, and not made until it is opened."""

    title: str
    table: "Callable[[], Table] | TableByBeta"

    def at(self, betas: Sequence[float]) -> Table:
        return self.table.table(betas) if isinstance(self.table, TableByBeta) else self.table()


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
