"""The results table of a paper: problems as rows, solvers as columns, and a line of text in each cell."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from optarena.store.measures import summaries
from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.estimates import quantiles
from optarena.store.measures.significance import MARKS, MEASURE_NAMES, marks_note, win_tie_loss
from optarena.store.text import plural

_LEAST_DIGITS, _SPREAD_DIGITS = 4, 2
_LONGEST_NUMBER = 9  # characters, so that five numbers fit side by side in a column of a paper
_ERT_TIES = 1e-9  # relative
_MISSING = "–"
_CELLS = {
    "mean-std": "Mean ± standard deviation of the best feasible value over {runs}.",
    "median-iqr": "Median (interquartile range) of the best feasible value over {runs}.",
    "successes": "Runs that came within {target}.",
    "ert": "Expected running time, in evaluations, to come within {target} (successful runs).",
}


class Entry(NamedTuple):
    """The parts of a cell, which print sets one under the other."""

    value: str
    spread: str = ""
    mark: str = ""
    feasible: str = ""  # such as "[8/10]", where some runs found no feasible point

    def __str__(self) -> str:
        return " ".join(filter(None, [self.value, self.spread, self.feasible, self.mark]))


def paper(comparison: Comparison, tested: pd.DataFrame, ranks: pd.DataFrame, digits: int | None) -> pd.DataFrame:
    """Make the table from the results of `tests` and `mean_ranks`. Without `digits`, each row gets what it needs.

    Besides `best` and `note`, its `attrs` hold each solver's `entries`, and how many of the last rows are `totals`.
    """
    solvers, problems = comparison.solvers, comparison.problems
    label = "problem"
    while label in solvers:
        label += "_"
    if not solvers:
        return pd.DataFrame({label: pd.Series(dtype=str)})
    pairs = _pairs(comparison, tested)
    blank = dict.fromkeys(solvers, Entry(_MISSING))
    by_problem = pairs.groupby("problem")
    rows = [blank | _entries(by_problem.get_group(name), comparison.settings.cell, digits) for name in problems]
    totals = _totals(tested, ranks, digits) if len(solvers) > 1 else {}
    rows += [blank | row for row in totals.values()]
    entries = {solver: [row[solver] for row in rows] for solver in solvers}
    table = pd.DataFrame({label: [*problems, *totals]} | {name: list(map(str, own)) for name, own in entries.items()})
    places = pairs["problem"].map({problem: place for place, problem in enumerate(problems)})
    best = {solver: places[pairs["best"] & (pairs["solver"] == solver)].tolist() for solver in solvers}
    if "Mean rank" in totals:
        for solver in ranks.loc[ranks["mean_rank"] == ranks["mean_rank"].min(), "solver"]:
            best[solver].append(len(rows) - 1)
    note = _note(comparison, pairs, tested, ranks if totals else ranks.iloc[:0])
    table.attrs = {"best": best, "note": note, "entries": entries, "totals": len(totals)}
    return table


def _pairs(comparison: Comparison, tested: pd.DataFrame) -> pd.DataFrame:
    """The table `counts`, with each pair's `iqr` and `mark`, the `value` that its cell shows, and if that is `best`."""
    settings, runs = comparison.settings, comparison.runs
    facts = runs.assign(skipped=runs["state"] == "skipped").groupby(PAIR)
    pairs = summaries.counts(comparison).join(facts[["sign", "scale"]].first().join(facts["skipped"].all()), on=PAIR)
    pairs = pairs[pairs["solver"].isin(comparison.solvers) & pairs["problem"].isin(comparison.problems)]
    pairs = pairs.merge(tested[[*PAIR, "outcome"]], how="left")
    pairs.attrs = {}  # or pandas would copy them at every step
    values = comparison.outcomes.pivot(index="seed", columns=PAIR, values="value")
    low, high = quantiles(values.reindex(columns=pd.MultiIndex.from_frame(pairs[PAIR])).to_numpy(float), (0.25, 0.75))
    pairs["iqr"] = high - np.where(np.isinf(low), 0, low)
    pairs["mark"] = pairs["outcome"].map(MARKS).fillna("")

    pairs["value"] = pairs[settings.cell.partition("-")[0]]
    if settings.cell == "successes":
        score, slack = -(pairs["value"] / pairs["runs"]).where(pairs["value"] > 0), 0.0
    elif settings.cell == "ert":
        score, slack = pairs["value"], _ERT_TIES * pairs["value"]
    else:
        score, slack = pairs["sign"] * pairs["value"], settings.ties_within * pairs["scale"]
    if settings.cell == "mean-std":  # a mean leaves out the infeasible runs, so it cannot make up for them
        share = pairs["feasible"] / pairs["runs"]
        score = score.where(share == share.groupby(pairs["problem"]).transform("max"))
    contends = np.isfinite(score) & (len(comparison.solvers) > 1)
    pairs["best"] = contends & (score <= score.groupby(pairs["problem"]).transform("min") + slack)
    return pairs


def _entries(pairs: pd.DataFrame, cell: str, digits: int | None) -> dict[str, Entry]:
    """One problem's cells, by solver."""
    needed = _digits_that_tell(pairs)

    def spread_of(size: float) -> str:
        return _rounded(size, digits) if digits else _written(size, _SPREAD_DIGITS, whole_below=1e4)

    def entry(pair: pd.Series) -> Entry:
        if not pair.runs:
            return Entry("skipped" if pair.skipped else _MISSING)
        successes = f"{pair.successes}/{pair.runs}"
        value, spread = _rounded(pair.value, digits) if digits else _fitted(pair.value, needed), ""
        if cell == "successes":
            value = successes
        elif cell == "ert":
            spread = f"({successes})"
        elif not np.isfinite(pair.value):
            value = "infeasible"
        elif cell == "mean-std" and pair.feasible > 1:
            spread = f"± {spread_of(pair['std'])}"
        elif cell == "median-iqr" and pair.runs > 1:
            spread = f"({spread_of(pair.iqr)})"
        return Entry(value, spread, pair.mark, f"[{pair.feasible}/{pair.runs}]" if pair.feasible < pair.runs else "")

    return {pair.solver: entry(pair) for _, pair in pairs.iterrows()}


def _digits_that_tell(pairs: pd.DataFrame) -> int:
    """The fewest digits with which no value that lost reads the same as one in bold."""
    best = pairs.loc[pairs["best"], "value"].tolist()
    rest = pairs.loc[~pairs["best"] & np.isfinite(pairs["value"]), "value"].tolist()
    return min(
        range(_LEAST_DIGITS, _LONGEST_NUMBER),
        key=lambda digits: sum(_fitted(one, digits) == _fitted(other, digits) for one in best for other in rest),
    )


def _fitted(value: float, digits: int) -> str:
    texts = (_written(value, fewer) for fewer in range(digits, 0, -1))
    return next(text for text in texts if len(text) <= _LONGEST_NUMBER)


def _rounded(value: float, digits: int) -> str:
    return _written(float(f"{value:.{digits}g}"), digits)


def _written(value: float, digits: int, whole_below: float = 1e6) -> str:
    """Write a number with its trailing zeros and a short exponent, as in 0.01270, -30666 and 1.200e12."""
    if not np.isfinite(value):
        return "∞"
    if not value:
        return "0"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if 1e-3 <= 10.0**exponent < whole_below:
        return f"{value:.{max(digits - 1 - exponent, 0)}f}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.{digits - 1}e}")


def _totals(tested: pd.DataFrame, ranks: pd.DataFrame, digits: int | None) -> dict[str, dict[str, Entry]]:
    tallies = {row.solver: Entry(f"{row.wins}/{row.ties}/{row.losses}") for row in win_tie_loss(tested).itertuples()}
    totals = {"Wins/ties/losses": tallies | {tested["reference"].iloc[0]: Entry("reference")}}
    if len(ranks):
        totals["Mean rank"] = {row.solver: Entry(_written(row.mean_rank, digits or 3)) for row in ranks.itertuples()}
    return totals


def _note(comparison: Comparison, pairs: pd.DataFrame, tested: pd.DataFrame, ranks: pd.DataFrame) -> str:
    settings, seeds = comparison.settings, comparison.seeds
    runs = plural(seeds.max(), "run") if seeds.nunique() == 1 else f"{seeds.min()} to {seeds.max()} runs"
    target = f"{settings.target:g}" if comparison.absolute else f"{100 * settings.target:g}%"
    target += " of the optimum" if comparison.outcomes["best_known"].notna().all() else " of the best value known"
    words = [_CELLS[settings.cell].format(runs=runs, target=target)]
    if settings.cutoff is not None:
        words.append(f"Runs are cut off at {settings.cutoff} evaluations.")
    if settings.tolerance is not None:
        words.append(f"Feasible means g ≤ {settings.tolerance:g}.")
    if unfinished := int((~comparison.outcomes["ended"]).sum()):
        words.append(f"Unfinished, and counted as far as they got: {plural(unfinished, 'run')}.")
    leaves_out = settings.cell == "mean-std"
    if some_infeasible := (pairs["feasible"] < pairs["runs"]).any():
        words.append(f"[k/n]: only k of n runs were feasible{'; the mean is of those' if leaves_out else ''}.")
    if pairs["best"].any():
        among = ", of the solvers most often feasible" if leaves_out and some_infeasible else ""
        words.append(f"Bold: the best and its ties{among}.")
    if pairs["mark"].any():
        words.append(marks_note(tested, settings.test, settings.measure))
    if len(comparison.solvers) > 1 and (tested["outcome"] == "not tested").any():
        words.append("No mark: not tested.")
    if len(ranks):
        over = plural(ranks["blocks"].iloc[0], ranks["block"].iloc[0])
        skipped = "; a skipped one counts as missed" if pairs["skipped"].any() else ""
        median = "the median of " if ranks["block"].iloc[0] == "problem" else ""
        words.append(f"Ranks are by {median}{MEASURE_NAMES[settings.measure]}, over {over}{skipped}.")
    return " ".join(words)
