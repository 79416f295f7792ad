"""The view of feasibility: how much of each search space is feasible, and how well the solvers find that part."""

from functools import cache

import pandas as pd

from optarena.dashboard.figures.by_solver import bars_figure
from optarena.dashboard.figures.feasibility import feasibility_figure
from optarena.dashboard.views.blocks import (
    PANELS_A_CHART,
    Block,
    Chart,
    Folded,
    Paged,
    Scene,
    Sentence,
    Table,
    problem_pages,
)
from optarena.dashboard.views.phrases import scope, span
from optarena.solvers.analysis.feasibility_ratio import KRIGING, SUBSET_SIMULATION, TABLE_ROWS
from optarena.solvers.analysis.stored_ratios import needs_estimate
from optarena.solvers.analysis.surrogate_fits import DEVIATIONS
from optarena.store.measures.feasibility import feasibility, search_spaces
from optarena.store.text import listed

_FIRST = "Evaluations to the first feasible point"
_METHODS = {
    SUBSET_SIMULATION: "Subset simulation finds ratios that are too small to count.",
    KRIGING: f"Kriging models the stored evaluations, and its interval is for {DEVIATIONS} standard deviations.",
    TABLE_ROWS: "The ratio of a table is the share of its designs that are feasible, and is exact.",
}


def feasibility_view(scene: Scene) -> list[Block]:
    """Show the charts and their table. A table that needs more estimates than one page is made when it is opened."""
    comparison = scene.comparison
    pages, spaces = problem_pages(comparison), search_spaces(comparison.outcomes)
    if spaces.loc[needs_estimate(spaces), "problem"].nunique() > PANELS_A_CHART:
        return [
            Paged(pages, lambda problems: _charts(scene, feasibility(comparison, problems))),
            Folded("Table: feasibility ratios of all problems", cache(lambda: _table(feasibility(comparison)))),
        ]
    table = feasibility(comparison)
    return [Paged(pages, lambda problems: _charts(scene, table[table["problem"].isin(problems)])), _table(table)]


def _charts(scene: Scene, rows: pd.DataFrame) -> list[Block]:
    look, about = scene.look, scope(scene.comparison)
    how = "The upright mark is the share that random sampling would hit. A solver to its right seeks feasible points."
    subtitle = f"Median over all runs, and how many found one. {about}"
    first = bars_figure(look, rows, "cost_to_feasible", "feasible", "Evaluations", _FIRST, subtitle)
    ran, gaps = rows[rows["runs"] > 0], []
    if rows["problem"].isin(rows.attrs.get("stale", [])).any():
        gaps.append(rows.attrs["note"])
    if unknown := listed(ran.loc[ran["box_ratio"].isna(), "problem"]):
        gaps.append(f"The feasibility ratio of {unknown} is unknown: it takes formulas, or more stored evaluations.")
    if unknown := listed(ran.loc[ran["points"].isna(), "solver"]):
        gaps.append(f"Some logs of {unknown} lack points or constraints: their share is unknown.")
    return [
        Chart("feasibility", feasibility_figure(look, rows, about), how),
        *(Sentence(words, strong=False) for words in gaps),
        Chart("first-feasible", first, "Shorter is better. There is no bar where half of the runs never found one."),
    ]


def _table(rows: pd.DataFrame) -> Table:
    tolerances = rows["box_tolerance"].dropna()
    at = f", at a tolerance of {span(tolerances)}" if len(tolerances) else ""
    words = [f"From and To bound the 95% interval of the feasibility ratio{at}."]
    words += [sentence for method, sentence in _METHODS.items() if (rows["box_method"] == method).any()]
    if (rows["box_ratio"] == 0).any():
        words.append("A ratio of 0 means that no feasible point was found, and To is then an upper bound.")
    return Table("feasibility", rows, " ".join(words))
