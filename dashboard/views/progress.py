"""Views of how far the solvers got on each problem, and at what cost."""

from collections.abc import Sequence

import pandas as pd

from optarena.dashboard.figures.by_solver import bars_figure, boxes_figure
from optarena.dashboard.figures.convergence import AXIS_NAMES, convergence_figure
from optarena.dashboard.figures.formats import target_error
from optarena.dashboard.figures.panels import error_floor
from optarena.dashboard.views.blocks import Block, Chart, Folded, Paged, Scene, Table, problem_pages
from optarena.dashboard.views.phrases import scope
from optarena.store.measures import summaries
from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.convergence import convergence, histories
from optarena.store.measures.tables import MEASURED

COUNTS = {name: AXIS_NAMES[name] for name in ("cost", "nfe", "ncc")} | {
    "iterations": "Iterations",
    "ert": "Expected running time (ERT)",
}
_COLUMNS = (
    "nfe counts calls of the objective, and ncc of the constraints. Best, median, mean and worst describe the final "
    "objective value; ∞ means that no feasible point was found."
)


def convergence_view(scene: Scene) -> list[Block]:
    comparison, switches = scene.comparison, scene.switches
    target, axis, absolute = comparison.settings.target, comparison.settings.axis, comparison.absolute
    how = "A line starts once most runs have found a feasible point."
    if switches.error:
        how = f"Lower and further left is better. {how}"
        if switches.log:
            how += f" The axis ends at {target_error(error_floor(target, absolute), absolute)}."
    drawing = {name: getattr(switches, name) for name in ("error", "log", "log_x", "bands")}

    def charts(problems: Sequence[str]) -> list[Block]:
        own = histories(comparison, axis, problems) if switches.seeds else None
        steps = convergence(comparison, axis, problems)
        figure = convergence_figure(scene.look, steps, target=target, seeds=own, scope=scope(comparison), **drawing)
        return [Chart("convergence", figure, how, switches.seeds)]

    def table() -> Table:
        caption = "A row for each change of the median or of a quartile."
        return Table("convergence", convergence(comparison, axis), caption, absolute=absolute)

    return [Paged(problem_pages(comparison), charts), Folded("Table", table)]


def counts_view(scene: Scene) -> list[Block]:
    comparison, count = scene.comparison, scene.switches.count
    table = MEASURED["counts"](comparison)
    if count == "ert":
        what = "Evaluations of all runs until the target or their end, divided by the number of successes."
    else:
        what = "Median over the successful runs, and their number."
    title, subtitle = "Evaluations to target", f"{what} {scope(comparison, target=True)}"
    how = "Shorter is better, but read the successes beside each bar: a solver can be quick and rarely succeed."

    def charts(problems: Sequence[str]) -> list[Block]:
        rows = table[table["problem"].isin(problems)]
        return [Chart("counts", bars_figure(scene.look, rows, count, "successes", COUNTS[count], title, subtitle), how)]

    caption = (
        "Each count is what reaching the target took, as a median over the successful runs. ERT, the expected running "
        f"time, also pays for the runs that missed it. {_COLUMNS}"
    )
    return [
        Paged(problem_pages(comparison), charts),
        Table("counts", table, caption, runs=_median_runs(comparison, table)),
    ]


def results_view(scene: Scene) -> list[Block]:
    comparison, switches = scene.comparison, scene.switches
    how = "A dot is a run, and a box holds the middle half. Set a cut-off under Rules to see any smaller budget."

    def charts(problems: Sequence[str]) -> list[Block]:
        runs, target = comparison.outcomes[comparison.outcomes["problem"].isin(problems)], comparison.settings.target
        figure = boxes_figure(scene.look, runs, switches.error, switches.log, target, scope(comparison))
        return [Chart("final-results", figure, how, leads_to_runs=True)]

    table = MEASURED["summary"](comparison)
    caption = (
        f"{_COLUMNS} The error, the counts and the solver's own CPU time are medians over whole runs, and failed "
        "evaluations are a total."
    )
    if comparison.settings.cutoff is not None:
        caption += " The time is the run's, scaled down to the cut-off."
    summary = Table("summary", table, caption, runs=_median_runs(comparison, table), absolute=comparison.absolute)
    return [Paged(problem_pages(comparison), charts), summary]


def runs_view(scene: Scene) -> list[Block]:
    table, caption = summaries.outcomes(scene.comparison), "Each run under the present settings."
    return [Table("outcomes", table, caption, runs=table[["run", "study"]], absolute=scene.comparison.absolute)]


def _median_runs(comparison: Comparison, table: pd.DataFrame) -> pd.DataFrame:
    runs = comparison.outcomes[[*PAIR, "run", "study", "value"]].sort_values("value", kind="stable")
    groups = runs.groupby(PAIR)["run"]
    return table[PAIR].merge(runs[groups.cumcount() == groups.transform("size") // 2], how="left")[["run", "study"]]
