"""Trials of `--against` on disjoint sets of seeds from one pool of real runs."""

import pandas as pd

from optarena.store.measures.comparison import compare
from optarena.store.measures.regression import BEFORE, NOW, regression_table

# Mutates its best point. A larger `least` step makes it worse.
CLIMBER = """
from dataclasses import dataclass
from optarena.solvers import option, solver

@dataclass(frozen=True)
class Options:
    least: float = option(0.0, "The least step.", low=0, high=1)

@solver("climber")
def climber(referee, rng, options: Options):
    seen, step = referee.initial_design(4), 0.2
    while True:
        parent = seen[[seen.best]]
        seen = parent.joined(referee.evaluate(parent.x + step * rng.standard_normal((2, referee.dimension))))
        step = max(options.least, step * (1.4 if seen.best > 0 else 0.85))
"""


def pool_of(workspace, study):
    return compare(workspace.connect, study).runs


def trial(pool, rng, seeds, problems, pairs, same_seeds=False):
    """The table of one check. `pairs` has, for each solver of the bundle, the one that now has its label."""
    drawn = rng.choice(pool["seed"].unique(), 2 * seeds, replace=False)
    runs = pool[pool["problem"].isin(problems)]
    before = runs[runs["seed"].isin(drawn[:seeds]) & runs["solver"].isin(pairs)].assign(side=BEFORE)
    now = runs[runs["seed"].isin(drawn[:seeds] if same_seeds else drawn[seeds:]) & runs["solver"].isin(pairs.values())]
    now = now.assign(side=NOW, solver=now["solver"].map({new: old for old, new in pairs.items()}))
    return regression_table(pd.concat([before, now]), list(pairs), 1e-5)


def fails(table):
    return table["worse_in"].ne("").any()
