"""The answer in plain words: who leads, how sure that is on these problems, and what follows for others."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from optarena.dashboard.figures.formats import error, number, target_error
from optarena.dashboard.views import caveats
from optarena.dashboard.views.phrases import p_value
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.estimates import ALPHA, all_pairs, least_pairs
from optarena.store.measures.tables import MEASURED
from optarena.store.text import listed, plural

_USUAL_SEEDS, _MOST_MORE_SEEDS = 10, 200
_LEAST_TIED_SEEDS = 5  # with fewer, all runs may well tie by chance
_CLEAR, _UNDECIDED = "Clear lead", "Not enough runs"
_CLAIMS = {
    "successes": "reaches the target more often than",
    "cost": "needs fewer evaluations than",
    "error": "ends with a smaller error than",
}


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

    @property
    def clear(self) -> bool:
        return self.label == _CLEAR

    @property
    def remedy(self) -> str:
        caution = "Add them in one go: each further look at the test raises the chance of a false lead."
        return f"About {plural(self.more_seeds, 'more seed')} may decide it. {caution}" if self.more_seeds else ""


def verdict(comparison: Comparison) -> Verdict:
    """Of a comparison with at least one outcome."""
    board, tests = (MEASURED[name](comparison) for name in ("leaderboard", "verdict"))
    label, here, more_seeds = _sureness(board, tests, int(comparison.seeds.median()))
    is_tested = tests["p"].notna().any() and board["feasible"].any()
    elsewhere = _elsewhere(tests, len(comparison.problems)) if is_tested else ""
    if not comparison.outcomes["ended"].all():
        label, more_seeds = "Provisional", 0
    headline, absolute = _headline(comparison, board, label == _CLEAR), comparison.absolute
    notes = caveats.warnings(comparison), caveats.remarks(comparison)
    return Verdict(board, tests, label, headline, here, elsewhere, more_seeds, absolute, *notes)


def _headline(comparison: Comparison, board: pd.DataFrame, is_clear: bool) -> str:
    """It gives the record, and leaves every comparison to the tests."""
    first, leaders = board.iloc[0], list(board.loc[board["place"] == 1, "solver"])
    names, runs = listed(leaders), plural(first["runs"], "run")
    known = comparison.outcomes["best_known"].notna()
    goal = "the optimum" if known.all() else "the best value known" if known.any() else "the best value found"
    near = f"came within {target_error(comparison.settings.target, comparison.absolute)} of {goal}"
    if not board["feasible"].any():
        return "No run has found a feasible point."
    if not first["successes"]:
        if np.isinf(first["error"]):
            return f"No run {near}. {names} found a feasible point in {first['feasible']} of {runs}."
        closest = "came closest, with" if len(board) > 1 else "has"
        return f"No run {near}. {names} {closest} a median error of {error(first['error'], comparison.absolute)}."
    record = (
        f"{near} in {first['successes']:,} of {runs}, after a median of {number(first['cost_to_target'])} evaluations."
    )
    if len(board) == 1:
        return f"{names} {record}"
    if len(leaders) > 1:
        return f"{names} are level: each {record}"
    return f"{names} {'leads' if is_clear else 'is ahead so far'}: it {record}"


def _sureness(board: pd.DataFrame, tests: pd.DataFrame, seeds: int) -> tuple[str, str, int]:
    """The label, the finding, and how many more seeds to run. A lack of evidence is never worded as equality."""
    if not board["feasible"].any():
        return "Nothing feasible", "Try a looser tolerance, or a study with a larger budget.", 0
    if len(board) == 1:
        return "One solver", "There is no other solver to compare it with.", 0
    leader, shown, is_apart = board["solver"].iloc[0], tests[tests["significant"]], tests["p"].isna()
    ahead = tests[tests["rival_ahead_in"] != ""]
    doubtful = tests[~tests["significant"] & ~is_apart & (tests["rival_ahead_in"] == "")]
    words = [f"{leader} {_claims(shown)} ({_weakest(shown)})."] if len(shown) else []
    for criterion, rows in ahead.groupby("rival_ahead_in"):
        where = ", where both succeed" if criterion == "cost" else ""
        words.append(f"{'But ' if words else ''}{rows['rival'].iloc[0]} {_CLAIMS[criterion]} {leader}{where}.")
    if is_apart.any():
        words.append(f"{leader} shares no problem with {listed(tests['rival'][is_apart])}, so they cannot be compared.")
    if len(doubtful) == len(tests) and not (tests["wins"] + tests["losses"]).any() and seeds >= _LEAST_TIED_SEEDS:
        return "All runs tie", "No run did better than its counterpart. A smaller target may tell them apart.", 0
    if len(doubtful):
        words.append(f"A lead of {leader} over {listed(doubtful['rival'])} may be chance ({_weakest(doubtful)}).")
    if (~ahead["significant"]).any():
        return "It depends", " ".join(words), 0
    if doubtful.empty:
        return "Not tested" if is_apart.any() else _CLEAR, " ".join(words), 0
    if (more := doubtful["more_seeds"].max()) <= _MOST_MORE_SEEDS:
        return _UNDECIDED, " ".join(words), int(more) if more <= 20 else 5 * math.ceil(more / 5)
    if seeds < _USUAL_SEEDS:  # too few to estimate how large the lead is
        return _UNDECIDED, " ".join(words), max(_USUAL_SEEDS - seeds, seeds)
    words.append(f"At this rate, even {_MOST_MORE_SEEDS} more seeds would not decide it.")
    return "Too close to call", " ".join(words), 0


def _claims(rows: pd.DataFrame) -> str:
    return ", and ".join(
        f"{claim} {listed(rows['rival'][rows['criterion'] == criterion])}"
        for criterion, claim in _CLAIMS.items()
        if (rows["criterion"] == criterion).any()
    )


def _weakest(rows: pd.DataFrame) -> str:
    """The evidence against the rival for which it is least."""
    row = rows.loc[rows["p"].idxmax()]
    kind = {"successes": "successes", "cost": "evaluations", "error": "final error"}[row["criterion"]]
    score = f"{row['wins']:,} to {row['losses']:,} in {kind}" if row["paired"] else "seeds differ, so unpaired"
    if not row["wins"] + row["losses"]:
        score = "all runs tie"
    against = f"closest is {row['rival']}: " if len(rows) > 1 else ""
    return f"{against}{score}, {p_value(row['p_holm'])}"


def _elsewhere(tests: pd.DataFrame, problems: int) -> str:
    if problems < (needed := least_pairs(all_pairs(len(tests) + 1))):
        there = "is one" if problems == 1 else f"are {problems}"
        return f"Not shown. Testing a lead over problems takes at least {needed} of them, and here there {there}."
    leader, carries = tests["leader"].iloc[0], tests["p_problems"] < ALPHA

    def score(rows: pd.DataFrame) -> str:
        row = rows.loc[(rows["problems_won"] - rows["problems_lost"]).idxmin()]
        against = f"closest is {row['rival']}: " if len(rows) > 1 else ""
        return f"({against}{row['problems_won']} problems to {row['problems_lost']}, {p_value(row['p_problems'])})"

    beaten, rest = tests[carries], tests[~carries & tests["p"].notna()]
    words = [f"Expect {leader} to beat {listed(beaten['rival'])} on most {score(beaten)}."] if len(beaten) else []
    words += [f"A lead over {listed(rest['rival'])} is not shown {score(rest)}."] if len(rest) else []
    return " ".join(words)
