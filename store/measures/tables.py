"""The named tables of a study, as pages show them and `optarena table` prints them."""

from collections.abc import Callable, Sequence

import pandas as pd

from optarena.store.measures import profiles, summaries
from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.convergence import convergence, histories
from optarena.store.measures.feasibility import feasibility
from optarena.store.measures.leaderboard import leaderboard
from optarena.store.measures.paper import paper
from optarena.store.measures.r_intervals import RBootstrap
from optarena.store.measures.r_profile import r_profile, r_runs, r_shares, r_terms, r_winners
from optarena.store.measures.ranks import mean_ranks
from optarena.store.measures.significance import tests, win_tie_loss, with_effects, with_marks
from optarena.store.measures.timing import run_times, times
from optarena.store.measures.verdict import verdict_table
from optarena.store.measures.what_if import differences


def _leaderboard(comparison: Comparison) -> pd.DataFrame:
    return leaderboard(comparison.attempts, comparison.settings.ties_within)


def _tests(comparison: Comparison) -> pd.DataFrame:
    settings = comparison.settings
    reference = settings.reference or next(iter(_leaderboard(comparison)["solver"]), "")
    how = settings.test, settings.measure, settings.ties_within
    return tests(comparison.outcomes, reference, *how, is_leader=not settings.reference)


def _ranks(comparison: Comparison) -> pd.DataFrame:
    return mean_ranks(comparison.attempts, comparison.settings.measure, comparison.settings.ties_within)


def paper_table(comparison: Comparison, digits: int | None = None) -> pd.DataFrame:
    """The table `paper`. Its cells are text, so it must be rounded as it is made."""
    return paper(comparison, _tests(comparison), _ranks(comparison), digits)


def _r_terms(comparison: Comparison) -> pd.DataFrame:
    return r_terms(r_runs(comparison), comparison.settings.ties_within)


def _r_bootstrap(comparison: Comparison) -> RBootstrap:
    return RBootstrap(r_runs(comparison), comparison.settings.ties_within)


def r_table(terms: pd.DataFrame, bootstrap: RBootstrap, betas: Sequence[float]) -> pd.DataFrame:
    """R with its intervals."""
    table = r_profile(terms, betas)
    sureness = bootstrap.intervals(list(dict.fromkeys(betas))).set_index([*PAIR, "beta"])
    table[list(sureness)] = sureness.reindex(pd.MultiIndex.from_frame(table[[*PAIR, "beta"]])).to_numpy()
    return table


def marked(table: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    """A table of final values, with the outcome of each test as a mark on the median or the cost."""
    test, measure = comparison.settings.test, comparison.settings.measure
    return with_marks(table, _tests(comparison), "median" if measure == "error" else "successes", test, measure)


MEASURED: dict[str, Callable[[Comparison], pd.DataFrame]] = {
    "leaderboard": _leaderboard,
    "verdict": lambda c: verdict_table(c.attempts, list(_leaderboard(c)["solver"]), c.settings.ties_within),
    "summary": lambda c: marked(summaries.summary(c), c),
    "counts": lambda c: marked(summaries.counts(c), c),
    "feasibility": feasibility,
    "outcomes": summaries.outcomes,
    "convergence": lambda c: convergence(c, c.settings.axis),
    "histories": lambda c: histories(c, c.settings.axis),
    "r-profile": lambda c: r_table(_r_terms(c), _r_bootstrap(c), c.settings.betas),
    "r-shares": lambda c: r_shares(_r_terms(c), c.settings.betas),
    "r-wins": lambda c: _r_bootstrap(c).wins(c.settings.betas),
    "r-winners": lambda c: r_winners(_r_terms(c)),
    "performance-profile": lambda c: profiles.performance_profile(c.attempts),
    "data-profile": lambda c: profiles.data_profile(c.attempts),
    "ecdf": profiles.ecdf,
    "groups": lambda c: profiles.groups(c, c.settings.group),
    "time": lambda c: times(run_times(c, c.settings.seconds, c.settings.parallel)),
    "what-if": differences,
    "tests": lambda c: with_effects(_tests(c)),
    "win-tie-loss": lambda c: win_tie_loss(_tests(c)),
    "ranks": _ranks,
    "paper": paper_table,
}
