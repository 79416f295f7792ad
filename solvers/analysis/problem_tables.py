"""Tables that describe problems."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from optarena.solvers.analysis.feasibility_ratio import MIN_HITS, Ratio, breakdown
from optarena.solvers.problems.catalogue import get_problem, problem_ids
from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.feasibility import Feasibility, count_feasible
from optarena.solvers.problems.problem import Problem

STATUSES = {
    "verified": "The formulas are documented, and give the published optimum apart from the errata.",
    "reconstructed": "Some part was inferred, or could not be checked against a source.",
    "not recoverable": "The paper's problem could not be identified, and this one takes its place.",
}


def catalogue_table(count: Callable[[Problem], Feasibility] = count_feasible, min_hits: int = MIN_HITS) -> pd.DataFrame:
    """A row for each problem. Its `ratio` is missing where fewer than `min_hits` samples are feasible."""
    rows = []
    for name in problem_ids():
        problem = get_problem(name)
        counts = count(problem)
        rows.append(
            {"problem": name, "name": problem.name, "variables": problem.dimension}
            | {"constraints": len(statements(problem)), "best_known": problem.best_known}
            | {"ratio": counts.ratio if counts.feasible >= min_hits else np.nan}
            | {"status": problem.description.status, "errata": len(problem.description.errata)}
            | {"suites": ", ".join(problem.description.suites)}
        )
    return pd.DataFrame(rows)


def removal_table(problem: Problem, counts: Feasibility, total: Ratio) -> pd.DataFrame:
    """A row for each constraint, from the hardest to meet; the last may stand for several.

    `alone` is the share of the samples that meet it. `left` is the share of the search space that meets it and all
    above it, between `low` and `high`. `removes` is the part of what the row above left that it takes away.
    """
    rows = [
        {
            "constraint": names[0] if len(names) == 1 else f"the other {len(names)}",
            "alone": counts.by_constraint[names[0]].ratio if len(names) == 1 else np.nan,
            "left": ratio.estimate,
            "low": ratio.low,
            "high": ratio.high,
            "method": ratio.method,
        }
        for names, ratio in breakdown(problem, counts, total).items()
    ]
    table = pd.DataFrame(rows, columns=["constraint", "alone", "left", "low", "high", "method"])
    before = table["left"].shift(fill_value=1 - counts.failed / counts.samples)
    # Rows that are estimated apart can rise by their noise, which no constraint can do.
    removes = (1 - table["left"] / before).clip(lower=0)
    table.insert(2, "removes", removes.where((table["left"] > 0) & (before > 0)))
    return table.assign(high=table["high"].where(table["left"] > 0, table["high"].cummin()))
