"""The view of R(p,s). Its charts are made for one beta, and a browser moves them to any other."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from optarena.dashboard.figures.formats import number
from optarena.dashboard.figures.grids import r_grid
from optarena.dashboard.figures.r_profile import r_panels, r_profile_figure, winners_figure, wins_figure
from optarena.dashboard.views import blocks
from optarena.dashboard.views.blocks import Block, Chart, Folded, Paged, Scene, SentenceByBeta, Table, TableByBeta
from optarena.dashboard.views.phrases import scope
from optarena.store.measures.r_intervals import RBootstrap
from optarena.store.measures.r_profile import is_least, r_runs, r_shares, r_terms, r_winners, weighed_sum
from optarena.store.measures.tables import r_table
from optarena.store.text import listed

_SLIDER = [step / 100 for step in range(101)]
_FORMULA = (
    "R = β · t / min t + (1 − β) · l / min l, where t is the evaluations that a solver spent on a problem, and l the "
    "objective value that it reached. Lower is better, and 1 means that no solver was cheaper or better."
)


def r_view(scene: Scene) -> list[Block]:
    comparison, look, settings = scene.comparison, scene.look, scene.comparison.settings
    runs, beta = r_runs(comparison), settings.one_beta
    terms, bootstrap = r_terms(runs, settings.ties_within), RBootstrap(runs, settings.ties_within)
    winners, wins = r_winners(terms), bootstrap.wins(_SLIDER)
    about = scope(comparison, target=settings.strict or not settings.whole_runs)
    about += (" · whole runs" if settings.whole_runs else "") + (" · strict" if settings.strict else "")

    def panels(problems: Sequence[str]) -> list[Block]:
        figure = r_panels(look, _on(terms, problems), bootstrap.intervals(_SLIDER[::5], problems), beta, about)
        return [Chart("r-against-beta", figure, "The lowest line wins. Bands are 95% bootstrap intervals over seeds.")]

    def grids(problems: Sequence[str]) -> list[Block]:
        strips = winners_figure(look, _on(winners, problems), problems, beta, about)
        return [
            Chart("r-heat-map", r_grid(look, _on(terms, problems), beta, about), "Each problem's least R is in bold."),
            Chart("r-winners", strips, "Read down the upright line for each problem's winner at this β."),
        ]

    def table(betas: Sequence[float]) -> Table:
        moment = "the end of each run" if settings.whole_runs else "the target, or at the end of a run that missed it"
        caption = f"t and l are medians over seeds, taken at {moment}. The intervals come from resampling the seeds."
        return Table("r-profile", r_table(terms, bootstrap, betas), caption)

    one = scene.switches.on or (comparison.problems[0] if len(comparison.problems) == 1 else None)
    if one in comparison.problems:
        sentences = _on_one_problem(_on(terms, [one]), _on(winners, [one]), bootstrap.intervals(_SLIDER, [one]))
        each_problem = [*panels([one]), *grids([one])]
    else:
        sentences, pages = _over_problems(wins, len(comparison.problems)), blocks.problem_pages(comparison)
        if len(comparison.problems) <= blocks.MOST_GRID_ROWS:
            each_problem = [Paged(pages, panels), *grids(comparison.problems)]
        else:
            each_problem = [Paged(pages, lambda problems: panels(problems) + grids(problems))]
    profile = "Higher and further left is better. A curve stays below 100% if its R is infinite on some problem."
    often = "The upright line is the present β. Bands are 95% bootstrap intervals over seeds."
    overall = (
        Chart("r-profile", r_profile_figure(look, terms, beta, about), profile),
        Chart("r-wins", wins_figure(look, wins, beta, about), often),
    )
    tied = "Tied solvers all count as winners."
    return [
        SentenceByBeta(sentences),
        blocks.Sentence(_FORMULA, strong=False),
        *([*each_problem, overall] if one else [overall, *each_problem]),
        TableByBeta(table),
        Folded(
            "Table: the profile", TableByBeta(lambda betas: Table("r-shares", r_shares(terms, betas), "Its steps."))
        ),
        Folded("Table: wins", TableByBeta(lambda betas: Table("r-wins", bootstrap.wins(betas), tied))),
        Folded("Table: where the winner changes", lambda: Table("r-winners", winners, tied)),
    ]


def _on(table: pd.DataFrame, problems: Sequence[str]) -> pd.DataFrame:
    return table[table["problem"].isin(problems)]


def _over_problems(wins: pd.DataFrame, problems: int) -> list[str]:
    solvers = wins["solver"].drop_duplicates().to_numpy()
    won, leads = (wins[name].to_numpy().reshape(len(_SLIDER), -1) for name in ("problems", "leads"))
    sentences = []
    for beta, counts, chances in zip(_SLIDER, won, leads, strict=True):
        first = counts == counts.max()
        each = " each" if first.sum() > 1 else ""
        finding = f"{_have(solvers[first])} the least R on {counts.max()} of {problems} problems{each}."
        finding += _sureness(chances[first], "wins the most problems")
        sentences.append(f"At β = {beta:g}, {finding if counts.any() else 'every R is infinite.'}")
    return sentences


def _on_one_problem(terms: pd.DataFrame, winners: pd.DataFrame, intervals: pd.DataFrame) -> list[str]:
    problem, solvers = terms["problem"].iloc[0], terms["solver"].to_numpy()
    turns = winners.groupby(["from_beta", "to_beta"])["solver"].agg(listed)
    changes = [f"to {names} at β = {number(start, 3)}" for (start, _), names in turns.iloc[1:].items()]
    course = f" The lead passes from {turns.iloc[0]} {', then '.join(changes)}." if changes else ""
    if list(turns.index) == [(0, 1)]:
        course += " The winner is the same for every β."
    chances = intervals.pivot(index="beta", columns="solver", values="wins")[solvers].to_numpy()
    sentences = []
    for beta, chance in zip(_SLIDER, chances, strict=True):
        r = weighed_sum(terms["t_ratio"].to_numpy(), terms["l_ratio"].to_numpy(), beta)
        first = is_least(r)
        finding = (
            f"{_have(solvers[first])} the least R on {problem}: {number(r.min(), 4)}.{_sureness(chance[first], 'wins')}"
        )
        sentences.append(f"At β = {beta:g}, {finding if first.any() else f'every R on {problem} is infinite.'}{course}")
    return sentences


def _have(solvers: Sequence[str]) -> str:
    return f"{listed(solvers)} {'has' if len(solvers) == 1 else 'have'}"


def _sureness(chances: np.typing.NDArray[np.float64], deed: str) -> str:
    if len(chances) != 1 or np.isnan(chances[0]):
        return ""
    return f" It {deed} in {np.floor(100 * chances[0]):.0f}% of resamples of the seeds."
