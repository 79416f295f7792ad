"""The answer in plain words: who leads, how sure that is on these problems, and what follows for others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optarena.dashboard.figures.formats import error, number, percent, target_error
from optarena.dashboard.views import caveats
from optarena.dashboard.views.blocks import Table
from optarena.dashboard.views.phrases import p_value
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.estimates import ALPHA, all_pairs, least_pairs
from optarena.store.measures.tables import MEASURED
from optarena.store.measures.verdict import MOST_MORE_SEEDS, all_tie, undecided
from optarena.store.measures.weights import has_unequal_seeds
from optarena.store.text import listed, plural

_CLEAR, _UNDECIDED = "Clear lead", "Not enough runs"
_CLAIMS = {
    "successes": "reaches the target more often than",
    "cost": "needs fewer evaluations than",
    "error": "ends with a smaller error than",
}
_COUNT_WORDS = {2: "Two", 3: "Three", 4: "Four", 5: "Five", 6: "Six", 7: "Seven", 8: "Eight", 9: "Nine"}


@dataclass(frozen=True)
class Verdict:
    board: pd.DataFrame
    tests: pd.DataFrame  # the table `verdict`
    label: str
    headline: str
    here: str  # what holds on these problems
    elsewhere: str  # and on others like them; empty where nothing was tested
    more_seeds: int  # that would probably decide it, or 0
    absolute: bool
    warnings: list[str]  # why the comparison may mislead
    remarks: list[str]
    weighted: bool  # seeds differ between problems, so shares are no plain counts of runs

    @property
    def table(self) -> Table:
        """The leaderboard, for its downloads."""
        return Table("leaderboard", self.board, "", absolute=self.absolute)

    @property
    def clear(self) -> bool:
        return self.label == _CLEAR

    @property
    def remedy(self) -> str:
        caution = "Add them in one go: each further look at the test raises the chance of a false lead."
        return f"About {plural(self.more_seeds, 'more seed')} may decide it. {caution}" if self.more_seeds else ""

    def tally(self, count: int, share: float, runs: int) -> str:
        """Word a cell of the leaderboard: as a count where that gives the share, and else as the share."""
        return percent(share) if self.weighted else f"{count:,} of {runs:,}"


def verdict(comparison: Comparison) -> Verdict:
    """Of a comparison with at least one outcome."""
    board, tests = (MEASURED[name](comparison) for name in ("leaderboard", "verdict"))
    weighted = has_unequal_seeds(comparison.attempts)
    label, here, more_seeds = _sureness(board, tests, weighted)
    is_tested = tests["p"].notna().any() and board["feasible"].any()
    elsewhere = _elsewhere(tests, len(comparison.problems)) if is_tested else ""
    if not comparison.outcomes["ended"].all():
        label, more_seeds = "Provisional", 0
    headline, absolute = _headline(comparison, board, label == _CLEAR, weighted), comparison.absolute
    notes = caveats.warnings(comparison), caveats.remarks(comparison)
    return Verdict(board, tests, label, headline, here, elsewhere, more_seeds, absolute, *notes, weighted)


def _headline(comparison: Comparison, board: pd.DataFrame, is_clear: bool, weighted: bool) -> str:
    """State the leader's record, and leave every comparison to the tests."""
    first, leaders = board.iloc[0], board[board["place"] == 1]
    names = listed(leaders["solver"])

    def runs(count: str, share: str) -> str:
        if weighted:
            return f"{percent(first[share])} of its runs on the average problem"
        if leaders["runs"].nunique() > 1:
            return f"{percent(first[share])} of its runs"
        return f"{first[count]:,} of {plural(first['runs'], 'run')}"

    known = comparison.outcomes["best_known"].notna()
    goal = "the optimum" if known.all() else "the best value known" if known.any() else "the best value found"
    near = f"came within {target_error(comparison.settings.target, comparison.absolute)} of {goal}"
    if not board["feasible"].any():
        return "No run has found a feasible point."
    if not first["successes"]:
        if np.isinf(first["error"]):
            each = " each" if len(leaders) > 1 else ""
            return f"No run {near}. {names}{each} found a feasible point in {runs('feasible', 'feasible_share')}."
        closest = "came closest, with" if len(board) > 1 else "has"
        return f"No run {near}. {names} {closest} a median error of {error(first['error'], comparison.absolute)}."
    record = f"{near} in {runs('successes', 'share')}, after a median of {number(first['cost_to_target'])} evaluations."
    if len(board) == 1:
        return f"{names} {record}"
    if len(leaders) > 1:
        return f"{names} are level: each {record}"
    return f"{names} {'leads' if is_clear else 'is ahead so far'}: it {record}"


def _sureness(board: pd.DataFrame, tests: pd.DataFrame, weighted: bool) -> tuple[str, str, int]:
    """The label, the finding, and how many more seeds to run. A lack of evidence is never worded as equality."""
    if not board["feasible"].any():
        return "Nothing feasible", "Try a looser tolerance, or a study with a larger budget.", 0
    if len(board) == 1:
        return "One solver", "There is no other solver to compare it with.", 0
    leader, shown, is_apart = board["solver"].iloc[0], tests[tests["significant"]], tests["p"].isna()
    ahead, doubtful = tests[tests["rival_ahead_in"] != ""], undecided(tests)
    more_seeds = doubtful["more_seeds"].max()
    words = [f"{leader} {_claims(shown)} ({_weakest(shown, weighted)})."] if len(shown) else []
    for criterion, rows in ahead.groupby("rival_ahead_in"):
        where = ", where both succeed" if criterion == "cost" else ""
        words.append(f"{'But ' if words else ''}{rows['rival'].iloc[0]} {_CLAIMS[criterion]} {leader}{where}.")
    if is_apart.any():
        words.append(f"{leader} shares no problem with {listed(tests['rival'][is_apart])}, so they cannot be compared.")
    if all_tie(tests) and more_seeds > MOST_MORE_SEEDS:
        return "All runs tie", "No run did better than its counterpart. A smaller target may tell them apart.", 0
    if len(doubtful):
        rivals = listed(doubtful["rival"])
        words.append(f"A lead of {leader} over {rivals} may be chance ({_weakest(doubtful, weighted)}).")
    if (~ahead["significant"]).any():
        return "It depends", " ".join(words), 0
    if doubtful.empty:
        return "Not tested" if is_apart.any() else _CLEAR, " ".join(words), 0
    if more_seeds <= MOST_MORE_SEEDS:
        return _UNDECIDED, " ".join(words), int(more_seeds)
    closest = listed(doubtful["rival"][doubtful["more_seeds"] > MOST_MORE_SEEDS])
    against = f" against {closest}" if len(tests) > 1 else ""
    words.append(f"At this rate, deciding it{against} would take more than {MOST_MORE_SEEDS} further seeds.")
    return "Too close to call", " ".join(words), 0


def _claims(rows: pd.DataFrame) -> str:
    return ", and ".join(
        f"{claim} {listed(rows['rival'][rows['criterion'] == criterion])}"
        for criterion, claim in _CLAIMS.items()
        if (rows["criterion"] == criterion).any()
    )


def _weakest(rows: pd.DataFrame, weighted: bool) -> str:
    """The evidence against the rival for which it is least."""
    row = rows.loc[rows["p"].idxmax()]
    kind = {"successes": "successes", "cost": "evaluations", "error": "final error"}[row["criterion"]]
    score = f"{row['wins']:,} to {row['losses']:,} in {kind}" if row["paired"] else "seeds differ, so unpaired"
    if not row["wins"] + row["losses"]:
        score = "all runs tie"
    elif weighted and row["paired"]:  # a count of all pairs could point the other way
        score = f"in {kind}, with problems weighted equally"
    against = f"closest is {row['rival']}: " if len(rows) > 1 else ""
    return f"{against}{score}, {p_value(row['p_holm'])}"


def _elsewhere(tests: pd.DataFrame, problems: int) -> str:
    """Say what follows for other problems like these."""
    leader = tests["leader"].iloc[0]
    if problems < (needed := least_pairs(all_pairs(len(tests) + 1))):
        few = "One problem is" if problems == 1 else f"{_COUNT_WORDS.get(problems, problems)} problems are"
        return f"{few} too few to say how {leader} does on others. That takes at least {needed}."
    carries = tests["p_problems"] < ALPHA

    def score(rows: pd.DataFrame) -> str:
        row = rows.loc[(rows["problems_won"] - rows["problems_lost"]).idxmin()]
        against = f"closest is {row['rival']}: " if len(rows) > 1 else ""
        record = f"{plural(row['problems_won'], 'problem')} to {row['problems_lost']}"
        return f"({against}{record}, {p_value(row['p_problems'])})"

    beaten, rest = tests[carries], tests[~carries & tests["p"].notna()]
    words = []
    if len(beaten):
        words.append(
            f"Expect {leader} to beat {listed(beaten['rival'])} on most other problems like these {score(beaten)}."
        )
    if len(rest):
        words.append(f"These problems do not show that {leader} beats {listed(rest['rival'])} on others {score(rest)}.")
    return " ".join(words)
