"""How much of each search space is feasible, and how many of each solver's points are."""

import pandas as pd

from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.estimates import wilson
from optarena.store.measures.summaries import by_pair


def feasibility(comparison: Comparison) -> pd.DataFrame:
    """The feasible share of each problem's search space with its interval, beside the share of each solver's points."""
    groups = comparison.outcomes.join(comparison.records.checks).groupby(PAIR, sort=False)
    box, points = groups[["feasible_samples", "samples"]].first(), groups[["checked", "passed"]].sum()
    points = points.where(groups["checked"].count() == groups.size(), axis=0)  # one unknown run leaves the sum unknown
    low, high = wilson(box["feasible_samples"], box["samples"])
    table = pd.DataFrame({
        "box_ratio": box["feasible_samples"] / box["samples"], "box_low": low, "box_high": high,
        "points": points["checked"].astype("Int64"), "feasible_share": points["passed"] / points["checked"],
        "runs": groups.size(), "feasible": groups["feasible"].sum(),
        "cost_to_feasible": groups["cost_to_feasible"].median(),
    })  # fmt: skip
    return by_pair(table, comparison, {"cost_to_feasible": 1})
