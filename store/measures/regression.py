"""Whether solvers do better or worse than they did before, by the verdict's tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from optarena.store.measures.estimates import holm
from optarena.store.measures.verdict import verdict_table

BEFORE, NOW = "before", "now"
# A gate that runs often must raise false alarms in under 5% of its runs, and at a level of 5% it would hover there.
LEVEL = 1 / 30
_COLUMNS = {"solver": str, "p_worse": float, "worse_in": str, "p_better": float, "better_in": str, "testable": bool}


def regression_table(attempts: pd.DataFrame, solvers: Sequence[str], resolution: float) -> pd.DataFrame:
    """Test each of `solvers` against itself. Each attempt has a `side`, which is BEFORE or NOW.

    `worse_in` and `better_in` name the criterion that shows a change, and are empty where none does. The p-values are
    corrected for these solvers together. A solver is `testable` if any outcome of its runs could show it to be worse.
    """
    rows = [_changes(attempts[attempts["solver"] == solver], resolution) | {"solver": solver} for solver in solvers]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "least_p"])
    for change in ("worse", "better"):
        table[f"p_{change}"] = holm(table[f"p_{change}"].to_numpy(float))
        table[f"{change}_in"] = table[f"{change}_in"].where(table[f"p_{change}"] < LEVEL, "")
    table["testable"] = table["least_p"] * len(table) < LEVEL
    return table[list(_COLUMNS)].astype(_COLUMNS)


def least_runs(solvers: int) -> int:
    """Count the pairs of runs with which one of this many solvers can be shown worse: n losses give p = 2 / 2^n."""
    return int(np.log2(2 * solvers / LEVEL)) + 1


def _changes(attempts: pd.DataFrame, resolution: float) -> dict[str, Any]:
    runs = attempts.assign(solver=attempts["side"])
    worst = np.where(runs["side"] == NOW, np.inf, 0.0)
    p_worse, worse_in = _lead(runs, [BEFORE, NOW], resolution)
    p_better, better_in = _lead(runs, [NOW, BEFORE], resolution)
    least_p, _ = _lead(runs.assign(cost_to_target=worst, error=worst), [BEFORE, NOW], resolution)
    return {"p_worse": p_worse, "worse_in": worse_in, "p_better": p_better, "better_in": better_in, "least_p": least_p}


def _lead(runs: pd.DataFrame, sides: list[str], resolution: float) -> tuple[float, str]:
    """Give the p-value of the first side's lead, and its criterion.

    The verdict passes over the final error once any run succeeds, so that is tested as well. Each of its p-values is
    twice a one-sided one, which pays for taking the lesser of the two.
    """
    both = (verdict_table(each, sides, resolution).iloc[0] for each in (runs, runs.assign(cost_to_target=np.inf)))
    best = min(both, key=lambda row: row["p"])
    return best["p"], best["criterion"]
