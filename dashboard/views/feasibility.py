"""The view of feasibility: how much of each search space is feasible, and how well the solvers find that part."""

from collections.abc import Sequence
from functools import cache

import pandas as pd

from optarena.dashboard.figures.by_solver import bars_figure
from optarena.dashboard.figures.feasibility import feasibility_figure
from optarena.dashboard.figures.formats import ratio
from optarena.dashboard.views.blocks import Block, Chart, Paged, Scene, Sentence, Table, problem_pages
from optarena.dashboard.views.phrases import scope
from optarena.solvers.analysis.feasibility_ratio import MIN_HITS, stored_ratio
from optarena.solvers.analysis.stored_points import estimated_ratios
from optarena.store.measures.feasibility import feasibility
from optarena.store.queries.problems import used_problems
from optarena.store.text import listed

_FIRST = "Evaluations to the first feasible point"
_ESTIMATE = ["problem", "ratio", "low", "high", "method"]
_HEADINGS = {
    "box_ratio": "Feasibility ratio", "box_low": "95% from", "box_high": "to", "points": "Points evaluated",
    "ratio": "Feasibility ratio", "low": "95% from", "high": "to",
}  # fmt: skip


def feasibility_view(scene: Scene) -> list[Block]:
    comparison, look = scene.comparison, scene.look
    table, about = feasibility(comparison), scope(comparison)
    simulated = cache(lambda: _simulator_ratios(scene))

    def charts(problems: Sequence[str]) -> list[Block]:
        rows = table[table["problem"].isin(problems)]
        found = [*_rare_ratios(scene, problems), *(row for row in simulated() if row[0] in problems)]
        estimates = pd.DataFrame(found, columns=_ESTIMATE)
        how = (
            "The upright mark is the share that random sampling would hit. A solver to its right seeks feasible points."
        )
        subtitle = f"Median over all runs, and how many found one. {about}"
        first = bars_figure(look, rows, "cost_to_feasible", "feasible", "Evaluations", _FIRST, subtitle)
        blocks: list[Block] = [
            Chart("feasibility", feasibility_figure(look, rows, estimates, about), how),
            Chart(
                "first-feasible", first, "Shorter is better. There is no bar where half of the runs never found one."
            ),
        ]
        caption = (
            "Ratios that plain sampling cannot give. Subset simulation finds very small ones, and 0 means that it "
            "found no feasible point. A simulator's is estimated by Kriging from its stored evaluations."
        )
        formats = dict.fromkeys(("ratio", "low", "high"), ratio)
        return [*blocks, Table("estimated-ratios", estimates, caption, _HEADINGS, formats=formats)] if found else blocks

    blocks: list[Block] = [Paged(problem_pages(comparison), charts)]
    if unknown := list(table.loc[table["points"].isna() & (table["runs"] > 0), "solver"]):
        blocks.append(Sentence(f"Some logs of {listed(unknown)} lack points or constraints: their share is unknown."))
    caption = "Here the ratio is by plain Monte Carlo sampling at a tolerance of 1e-6, with Wilson's 95% interval."
    return [*blocks, Table("feasibility", table, caption, _HEADINGS)]


def _rare_ratios(scene: Scene, problems: Sequence[str]) -> list[tuple[str, float, float, float, str]]:
    """Of formula problems on which sampling found too few feasible points to tell. Each takes up to a few seconds."""
    runs = scene.comparison.outcomes
    rare = runs[runs["problem"].isin(problems) & (runs["feasible_samples"] < MIN_HITS)].drop_duplicates("problem")
    if rare.empty:
        return []
    with scene.workspace.connect() as connection:
        used = {each.key: each for study in rare["study"].unique() for each in used_problems(connection, study)}
    return [
        (label, found.estimate, found.low, found.high, found.method)
        for label, key in zip(rare["problem"], rare["problem_key"], strict=True)
        if key in used and (found := stored_ratio(used[key].document))
    ]


def _simulator_ratios(scene: Scene) -> list[tuple[str, float, float, float, str]]:
    runs = scene.comparison.outcomes
    tables = (estimated_ratios(scene.workspace, study) for study in runs.loc[runs["samples"].isna(), "study"].unique())
    rows = {row.problem: row for table in tables for row in table.itertuples()}
    return [(label, row.ratio, row.low, row.high, "Kriging") for label, row in rows.items()]
