"""The table for a paper, and the evidence behind the verdict, from the widest question to the narrowest."""

import pandas as pd

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.grids import tests_grid
from optarena.dashboard.figures.ranks import ranks_figure
from optarena.dashboard.views import blocks
from optarena.dashboard.views.blocks import Block, Chart, Folded, Heading, Paged, Scene, Sentence, Table
from optarena.dashboard.views.phrases import p_value, scope
from optarena.dashboard.views.verdict import verdict
from optarena.store.measures.estimates import ALPHA
from optarena.store.measures.ranks import cliques
from optarena.store.measures.significance import MEASURE_NAMES, win_tie_loss
from optarena.store.measures.tables import MEASURED
from optarena.store.text import plural

_VERDICT = (
    "The leader's wins and losses are counted run against run: first in reaching the target, then in the evaluations "
    "that this took. Holm's correction is for all pairs of solvers, as the same runs picked the leader. The last three "
    "columns count problems instead of runs."
)


def statistics_view(scene: Scene) -> list[Block]:
    results: list[Block] = [Heading("The table for a paper"), Table("paper", MEASURED["paper"](scene.comparison), "")]
    if len(scene.comparison.solvers) < 2:
        return [Sentence("Tests need at least two solvers."), *results]
    answer = verdict(scene.comparison)
    return [
        *results,
        Heading("On these problems, taken together"),
        Sentence(f"{answer.here} {answer.remedy}".strip(), strong=False),
        Table("verdict", answer.tests, _VERDICT),
        Heading("On other problems like them"),
        Sentence(answer.elsewhere or "Nothing can be said.", strong=False),
        *_ranks(scene),
        Heading("On each problem alone"),
        *_by_problem(scene),
    ]


def _ranks(scene: Scene) -> list[Block]:
    settings, ranks = scene.comparison.settings, MEASURED["ranks"](scene.comparison)
    if ranks.empty or pd.isna(p := ranks["p"].iloc[0]):
        return []
    finding = "Friedman's test " + ("finds that not all rank alike" if p < ALPHA else "is inconclusive")
    over = f"{MEASURE_NAMES[settings.measure]} on each of {plural(ranks['blocks'].iloc[0], ranks['block'].iloc[0])}"
    about = scope(scene.comparison, target=settings.measure == "cost")
    subtitle = f"Ranks by {over}. {finding} ({p_value(p)}); Nemenyi's test at {ALPHA:.0%}.\n{about}"
    how = (
        f"Further left is better. A bar joins solvers that these {ranks['block'].iloc[0]}s are too few or too mixed to "
        f"separate. This ranks all solvers at once, by {MEASURE_NAMES[settings.measure]} alone, whereas the verdict "
        "sets the leader against one rival at a time."
    )
    return [
        Chart("critical-difference", ranks_figure(scene.look, ranks, cliques(ranks), subtitle), how),
        Folded("Table: mean ranks", lambda: Table("ranks", ranks, "Tied solvers share their mean rank.")),
    ]


def _by_problem(scene: Scene) -> list[Block]:
    comparison, settings = scene.comparison, scene.comparison.settings
    tested, about = MEASURED["tests"](comparison), scope(comparison, target=settings.measure == "cost")
    measure, reference = MEASURE_NAMES[settings.measure], tested["reference"].iloc[0]
    words = (
        f"This compares {measure} with that of {reference}. It pools nothing, so it needs more seeds than the verdict."
    )
    if settings.measure == "error":
        words += f" Errors within {number(settings.ties_within)} of each other tie."
    how = "A coloured cell is a significant difference. A run that was never feasible loses to any that was."
    if settings.test == "t":
        how += " Where a run has no finite result there is no mean, and no t test."

    def grid(problems: list[str]) -> list[Block]:
        return [Chart("tests", tests_grid(scene.look, tested[tested["problem"].isin(problems)], about), how)]

    few = len(comparison.problems) <= blocks.MOST_GRID_ROWS
    tally = f"Problems on which each solver is better than {reference}, not shown to differ, and worse."
    details = f"Each solver against the reference, in {measure}. Unpaired runs each meet every run of the reference."
    return [
        Sentence(words, strong=False),
        Paged({"All": comparison.problems} if few else blocks.problem_pages(comparison), lambda page: grid(list(page))),
        Table("win-tie-loss", win_tie_loss(tested), tally),
        Table("tests", tested, details),
    ]
