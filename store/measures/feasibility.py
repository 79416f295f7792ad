"""How much of each search space is feasible, and how many of each solver's points are."""

from collections.abc import Sequence

import pandas as pd

from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.summaries import by_pair
from optarena.store.text import listed

_SPACE = ["problem", "tolerance"]


def feasibility(comparison: Comparison, problems: Sequence[str] | None = None) -> pd.DataFrame:
    """Give the feasible share of each problem's search space, beside the feasible share of each solver's points.

    An estimate can take a second for each problem, so `problems` asks for the rows of only a few.
    """
    runs = comparison.outcomes
    runs = runs if problems is None else runs[runs["problem"].isin(problems)]
    runs = runs.join(comparison.records.checks).join(box_ratios(comparison, runs))
    groups, box = runs.groupby(PAIR, sort=False), runs.drop_duplicates(PAIR).set_index(PAIR)
    points = groups[["checked", "passed"]].sum()
    points = points.where(groups["checked"].count() == groups.size(), axis=0)  # one unknown run leaves the sum unknown
    table = pd.DataFrame({
        "box_ratio": box["box_ratio"], "box_low": box["box_low"], "box_high": box["box_high"],
        "points": points["checked"].astype("Int64"), "feasible_share": points["passed"] / points["checked"],
        "runs": groups.size(), "feasible": groups["feasible"].sum(),
        "cost_to_feasible": groups["cost_to_feasible"].median(),
        "box_method": box["box_method"], "box_tolerance": box["box_tolerance"],
    })  # fmt: skip
    table = by_pair(table, comparison, {"cost_to_feasible": 1})
    if len(stale := runs[runs["box_tolerance"].notna() & (runs["box_tolerance"] != runs["tolerance"])]):
        table.attrs["stale"] = list(stale["problem"].unique())
        table.attrs["note"] = (
            f"The feasibility ratio of {listed(stale['problem'])} is for a tolerance of "
            f"{stale['box_tolerance'].iloc[0]:g}, as there are no formulas here to sample it again."
        )
    return table if problems is None else table[table["problem"].isin(problems)]


def search_spaces(runs: pd.DataFrame) -> pd.DataFrame:
    """Select one run for each problem and tolerance, as these decide the feasibility ratio."""
    return runs.drop_duplicates(_SPACE)


def box_ratios(comparison: Comparison, runs: pd.DataFrame, *, rough: bool = False) -> pd.DataFrame:
    """Give each run's feasibility ratio, with its interval, its method, and the tolerance at which it holds.

    That is the run's tolerance, unless its problem cannot be sampled again. `rough` leaves a ratio that is too small
    to count as it was counted, which is enough to classify it.
    """
    # Imported here, as only the solvers can compute a problem's formulas, and no other measure needs them.
    from optarena.solvers.analysis.stored_ratios import stored_ratios

    spaces = search_spaces(runs)
    table = stored_ratios(comparison.records.connect, spaces, rough=rough).add_prefix("box_")
    return runs[_SPACE].join(table.set_axis(pd.MultiIndex.from_frame(spaces[_SPACE])), on=_SPACE).drop(columns=_SPACE)
