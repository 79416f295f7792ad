"""Made-up studies in which all solvers are equal, so that every claim of a difference is false."""

import numpy as np
import pandas as pd

from optarena.store.measures.leaderboard import leaderboard
from optarena.store.measures.ranks import mean_ranks
from optarena.store.measures.significance import tests as run_tests
from optarena.store.measures.verdict import verdict_table

RESOLUTION = 1e-5
# The final errors of so many runs; 0.01 is the target.
ERRORS = {
    "continuous": lambda rng, size: rng.lognormal(-5, 2, size),
    "heavy ties": lambda rng, size: rng.choice([0, 0.005, 0.3], size, p=[0.7, 0.1, 0.2]),
    "two optima": lambda rng, size: rng.choice([0, 0.3], size, p=[0.8, 0.2]) + rng.uniform(0, 0.003, size),
    "misses": lambda rng, size: np.where(rng.random(size) < 0.4, np.inf, rng.lognormal(-5, 2, size)),
    "no success": lambda rng, size: rng.choice([0.1, 0.2, np.inf], size),
}


def equal_runs(rng, kind, seeds, solvers, problems, shared_seeds=True):
    problem, solver, seed = np.indices((problems, solvers, seeds)).reshape(3, -1)
    error = ERRORS[kind](rng, len(seed))
    cost = rng.integers(10, 13 if kind == "heavy ties" else 100, len(seed)) * (1.0 + problem)
    return pd.DataFrame({
        "problem": problem, "solver": np.array(list("abcdefgh"))[solver], "run": 0, "error": error,
        "seed": seed + 1000 * solver * (not shared_seeds), "reached": error <= 0.01, "feasible": np.isfinite(error),
        "cost_to_target": np.where(error <= 0.01, cost, np.inf),
    })  # fmt: skip


def thinned_runs(rng, runs):
    """Keep a random number of the first seeds of each solver on each problem, the same for all on half of them."""
    groups = runs.groupby(["problem", "solver"])
    own = rng.random(groups.ngroups)[groups.ngroup()]
    shared = rng.random(runs["problem"].max() + 1)[runs["problem"]]
    return runs[groups.cumcount() < np.where(runs["problem"] % 2, own, shared) * groups["run"].transform("size")]


def claims(runs):
    """Whether the verdict, each test on the first problem, and Friedman's test claim any difference at all."""
    order = list(leaderboard(runs, RESOLUTION)["solver"])
    verdict = verdict_table(runs, order, RESOLUTION)
    found = {"verdict": (verdict["significant"] | (verdict["rival_ahead_in"] != "")).any()}
    for test in ("signed-rank", "rank-sum", "t"):
        tested = run_tests(runs[runs["problem"] == 0], order[0], test, "error", RESOLUTION, is_leader=True)
        found[test] = tested["outcome"].isin(["better", "worse"]).any()
    return found | {"friedman": (mean_ranks(runs, "error", RESOLUTION)["p"] < 0.05).any()}
