"""The best feasible value so far, against what was spent."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from optarena.store.measures.comparison import PAIR, Comparison
from optarena.store.measures.errors import error_of
from optarena.store.measures.estimates import quantiles, thinned

MOST_PLACES = 240
_QUARTILES = {"lower": 0.25, "median": 0.5, "upper": 0.75}


def convergence(comparison: Comparison, axis: str = "cost", problems: Sequence[str] | None = None) -> pd.DataFrame:
    """The steps of the median and the quartiles over seeds, as values and as errors, for each problem and solver.

    A run with no feasible point yet is infinitely bad, and stays in. A run that ended keeps its last value; an
    unfinished one takes no part beyond its end. `lower` is the better quartile, also where the problem is maximised.
    """
    outcomes, steps = _chosen(comparison, problems), comparison.steps
    span = int(max(steps[axis].max(), outcomes[axis].max())) + 1 if len(steps) and len(outcomes) else 1
    rows, places = steps["row"].to_numpy(), steps[axis].to_numpy()
    keys, owners, values = rows * span + places, np.r_[-1, rows], np.r_[np.inf, steps["f"]]
    index, ends, ended = outcomes.index.to_numpy(), outcomes[axis].to_numpy(), outcomes["ended"].to_numpy()
    firsts, blocks = [], []
    for members in sorted(outcomes.groupby(PAIR).indices.values(), key=min):
        own = index[members]
        changes = places[slice(*np.searchsorted(rows, [own[0], own[-1] + 1]))]
        last = ends[members].max()
        grid = thinned(np.unique(np.r_[min(1, last), changes[changes <= last], ends[members]]), MOST_PLACES)
        found = np.searchsorted(keys, own[:, None] * span + grid, side="right")
        best = np.where(owners[found] == own[:, None], values[found], np.inf)
        best[~ended[members, None] & (grid > ends[members, None])] = np.nan
        block = np.vstack([(~np.isnan(best)).sum(0), np.isfinite(best).sum(0), quantiles(best, [*_QUARTILES.values()])])
        kept = np.r_[True, (block[:, 1:] != block[:, :-1]).any(axis=0)] | (grid == last)
        blocks.append(np.vstack([grid, block])[:, kept].T)
        firsts.append(np.full(kept.sum(), members[0]))
    pairs = outcomes.iloc[np.concatenate(firsts) if firsts else []]
    table = pd.DataFrame(np.vstack([np.empty((0, 6)), *blocks]), columns=[axis, "runs", "feasible", *_QUARTILES])
    table = table.astype({axis: int, "runs": int, "feasible": int})
    for name in _QUARTILES:
        table[f"{name}_error"] = error_of(table[name], pairs["optimum"].to_numpy(), pairs["scale"].to_numpy())
        table[name] *= pairs["sign"].to_numpy()
    table["absolute"] = pairs["absolute"].to_numpy()
    return pd.concat([pairs[["problem", "solver"]].reset_index(drop=True), table], axis=1)


def histories(comparison: Comparison, axis: str = "cost", problems: Sequence[str] | None = None) -> pd.DataFrame:
    """Each run's own steps, from its first feasible point to its end, with `f` in the problem's own direction."""
    outcomes = _chosen(comparison, problems)
    ends = outcomes.loc[outcomes["feasible"], [axis, "value", "error"]].rename(columns={"value": "f"})
    steps = comparison.steps.set_index("row")[[axis, "f", "error"]]
    steps = pd.concat([steps[steps.index.isin(ends.index)], ends]).sort_index(kind="stable")
    table = outcomes.loc[steps.index, ["problem", "solver", "seed", "run", "study"]]
    table = pd.concat([table, steps.assign(f=steps["f"] * outcomes.loc[steps.index, "sign"])], axis=1)
    return table.reset_index(drop=True)


def _chosen(comparison: Comparison, problems: Sequence[str] | None) -> pd.DataFrame:
    outcomes = comparison.outcomes
    return outcomes if problems is None else outcomes[outcomes["problem"].isin(problems)]
