"""Views across all problems: profiles, classes of problems, and time."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from optarena.dashboard.figures.formats import duration
from optarena.dashboard.figures.grids import groups_grid
from optarena.dashboard.figures.shares import ecdf_panels, shares_figure
from optarena.dashboard.views.blocks import Block, Chart, Folded, Paged, Scene, Sentence, Table, pages_of
from optarena.dashboard.views.phrases import EQUAL_WEIGHTS, scope
from optarena.store.measures import profiles
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.timing import run_times, times
from optarena.store.measures.weights import has_unequal_seeds
from optarena.store.text import TIME_UNITS, listed, time_unit

_SOLVED = "Runs that reached the target"


def profiles_view(scene: Scene) -> list[Block]:
    comparison, look = scene.comparison, scene.look
    attempts, about = comparison.attempts, scope(comparison, target=True)
    tables = {
        "performance-profile": profiles.performance_profile(attempts),
        "data-profile": profiles.data_profile(attempts),
        "ecdf": profiles.ecdf(comparison),
    }

    def chart(name: str, title: str, subtitle: str, how: str, x: str, y: str = _SOLVED, log: bool = True) -> Chart:
        figure = shares_figure(look, tables[name], comparison.solvers, title, subtitle, x=x, y=y, log=log)
        return Chart(name, figure, how)

    how = "The left end is how often a solver was the quickest, and the right end how often it succeeded at all."
    performance = chart(
        "performance-profile", "Performance profile", about, how, "Evaluations, as a multiple of the quickest solver's"
    )
    how = "The share of runs that succeed within a budget that grows with the dimension d."
    if unknown := list(attempts.loc[attempts["dimension"].isna(), "problem"].unique()):
        how += f" Left out, as d is unknown: {listed(unknown)}."
    data = chart("data-profile", "Data profile", about, how, "Evaluations, in units of d + 1", log=False)
    subtitle = _targets(comparison)
    how = "Higher is better. It rewards both a quick rough answer and a precise one, whatever target is set above."
    long = attempts["cost"].max() > 300
    ecdf = chart("ecdf", "ECDF over targets", subtitle, how, "Evaluations", "Targets reached, over all runs", long)
    folded = [
        Folded(
            f"Table: {each.figure.layout.title.text}",
            partial(Table, each.name, tables[each.name], "A row for each step."),
        )
        for each in (performance, data, ecdf)
    ]
    return [(performance, data), ecdf, *folded]


def groups_view(scene: Scene) -> list[Block]:
    comparison, blocks = scene.comparison, list[Block]()
    hints = {
        "class": "Read along a row to see which solver suits that kind of problem.",
        "dimension": "Read down a column to see how a solver copes as problems grow.",
        "feasibility": "The top rows are the problems on which a feasible point is hardest to find.",
    }
    if comparison.attempts["function_class"].isna().all():
        del hints["class"]
    for by, how in hints.items():
        table, name = profiles.groups(comparison, by), f"by-{by}"
        caption = _with_weights("The error is the median over the runs.", comparison)
        rows = partial(Table, name, table, caption, absolute=comparison.absolute)
        blocks += [Chart(name, groups_grid(scene.look, table, by, scope(comparison, target=True)), how)]
        blocks += [Folded(f"Table: by {by}", rows)]
        if by == "class":
            blocks.append(Paged(pages_of(list(table["group"].unique())), partial(_ecdf_by_class, scene)))
    return blocks


def _ecdf_by_class(scene: Scene, names: Sequence[str]) -> list[Block]:
    comparison, groups = scene.comparison, profiles.class_and_dimension(scene.comparison.attempts)
    tables = {name: profiles.ecdf(comparison, among=groups == name) for name in names}
    figure = ecdf_panels(scene.look, tables, comparison.solvers, _targets(comparison))
    return [Chart("ecdf-by-class", figure, "The share of all targets of all runs reached so far. Higher is better.")]


def _targets(comparison: Comparison) -> str:
    kinds = {False: "31 relative targets from 100% to 0.0001%", True: "51 absolute targets from 100 to 1e-8"}
    return f"{', or '.join(kinds[kind] for kind in comparison.attempts['absolute'].unique())}. {scope(comparison)}"


def time_view(scene: Scene) -> list[Block]:
    comparison, look = scene.comparison, scene.look
    seconds, parallel = comparison.settings.seconds, comparison.settings.parallel
    timed = run_times(comparison, seconds, parallel)
    table, given = times(timed), f"{duration(seconds)} per evaluation and {parallel} at once"
    first = table.iloc[0]
    if np.isfinite(soonest := first["seconds_to_target"]):
        names = listed(list(table.loc[table["seconds_to_target"] == soonest, "solver"]))
        answer = f"the target is reached first by {names}, after a median of {duration(soonest)}"
    else:
        quickest = table.loc[table["seconds_to_end"].idxmin()]
        answer = "no solver reaches the target in most of its runs. The shortest runs are those of "
        answer += f"{quickest['solver']}, at a median of {duration(quickest['seconds_to_end'])}"
    unit = time_unit(timed["t"].max() * seconds / parallel)
    steps = profiles.solved_shares(timed, timed["seconds_to_target"] / TIME_UNITS[unit], unit)
    subtitle = f"At {given}. {scope(comparison, target=True)}"
    figure = shares_figure(
        look, steps, comparison.solvers, "Time to the target", subtitle, x=f"Time ({unit})", y=_SOLVED, log=False
    )
    how = "Only points that a solver asks for together can run at once. Its own computing time is included."
    caption = _with_weights("Medians of all runs; ∞ where half of them miss the target.", comparison)
    return [Sentence(f"At {given}, {answer}."), Chart("time", figure, how), Table("time", table, caption)]


def _with_weights(caption: str, comparison: Comparison) -> str:
    return f"{caption} {EQUAL_WEIGHTS}" if has_unequal_seeds(comparison.attempts) else caption
