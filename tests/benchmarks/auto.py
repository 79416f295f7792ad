"""`auto` against the field: python tests/benchmarks/auto.py PART... [--seeds N] [--workspace DIR] [--workers N]

A run is solved when it is feasible to 1e-6 with an error of at most 1e-4, within max(100, 20d) evaluations.
tests/benchmarks/suites.py has COCO and CEC2006.
"""

import argparse

import auto_problems
import numpy as np
import pandas as pd
from copies import COPIES

from optarena.solvers import get_problem, minimize, run_study
from optarena.solvers.problems.catalogue import suites
from optarena.solvers.studies.study import PRESETS
from optarena.solvers.utils.validation import read_toml
from optarena.solvers.utils.values import is_feasible, relative_error
from optarena.store.codes import StopReason

LEADERBOARD, SLOW = (read_toml(PRESETS / f"{name}.toml") for name in ("leaderboard", "leaderboard-slow"))
TEN, TARGET = LEADERBOARD["problems"], LEADERBOARD["stop"]["f_error"]


def solved_runs(study):
    runs = run_study(study, arguments.workspace, workers=arguments.workers)
    runs = runs[runs["state"] != "skipped"]
    optimum = runs["problem"].map(lambda problem: get_problem(problem).best_known).astype(float)
    error = (runs["best_f"].astype(float) - optimum) / optimum.abs().replace(0, 1)
    return runs.assign(solved=runs["reason"] == StopReason.NEAR_F, near=error <= 1e-2)


def ratio(runs, solver, rival, column):
    """The geometric mean of the solver's figure over the rival's, on the problems and seeds that both solve."""
    table = runs[runs["solved"]].pivot_table(index=["problem", "seed"], columns="solver", values=column)
    return np.exp(np.log(table[solver] / table[rival]).mean()) if rival in table else np.nan


def error(problem, f):
    return relative_error(f, problem.best_known, problem.sign)


def solves(problem, seed, **rules):
    return minimize(problem, seed=seed, stop={"f_error": TARGET}, **rules).stop_reason == StopReason.NEAR_F


def leaderboard():
    slow = solved_runs(SLOW)
    runs = pd.concat([solved_runs(LEADERBOARD), slow[slow["solver"] != "auto"]])
    table = runs.groupby("solver").agg(
        runs=("seed", "size"), solved=("solved", "mean"), near=("near", "mean"), seconds=("solver_seconds", "mean")
    )
    table["auto's evaluations"] = [ratio(runs, "auto", solver, "cost") for solver in table.index]
    yield table.sort_values(["solved", "near"], ascending=False)
    costs = runs.assign(cost=runs["cost"].where(runs["solved"], np.inf))
    yield costs.groupby(["solver", "problem"])["cost"].median().unstack().loc[table["solved"].nlargest(9).index]


def catalogue():
    study = {"name": "catalogue", "problems": ["suite:all"], "seeds": arguments.seeds, "solvers": ["auto"]}
    runs = solved_runs(LEADERBOARD | study)
    yield pd.Series(
        {
            "solved": runs["solved"].mean(),
            "evaluations, geometric mean": np.exp(np.log(runs["cost"][runs["solved"]]).mean()),
            "ms a point": 1e3 * runs["solver_seconds"].sum() / runs["cost"].sum(),
        }
    )
    counts = runs.groupby("problem")["solved"].sum()
    yield counts[counts < arguments.seeds]


def batches():
    four = {"id": "auto", "label": "q=4", "options": {"q": 4}}
    runs = solved_runs(LEADERBOARD | {"name": "batches", "seeds": arguments.seeds, "solvers": ["auto", four]})
    yield runs.groupby("solver")["solved"].mean()
    yield pd.Series(
        {f"{column}, q=4 over q=1": ratio(runs, "q=4", "auto", column) for column in ("iterations", "cost")}
    )


def growth():
    """Solver seconds in one run of 1,000 evaluations that is not stopped at the optimum."""
    seconds = {problem: minimize(problem, budget=1000).history["solver_seconds"] for problem in TEN}
    table = pd.DataFrame(
        {problem: {"100": spent[:100].sum(), "1000": spent.sum()} for problem, spent in seconds.items()}
    )
    table["all"] = table.sum(axis=1)
    yield table.T.assign(ratio=lambda rows: rows["1000"] / rows["100"])


def copies():
    yield pd.Series(
        {
            change: np.mean([solves_copy(name, change, seed) for name in TEN for seed in range(arguments.seeds)])
            for change in COPIES
        }
    )


def solves_copy(name, change, seed):
    """Under noise, the design that the run would hand over is judged at 1e-2 on its true values."""
    problem = get_problem(name)
    copy = COPIES[change](problem, np.random.default_rng([seed, TEN.index(name)]))
    if not copy.noisy:
        return solves(copy, seed)
    result = minimize(copy, seed=seed)
    f, g = problem.evaluate((result.recommended or result).x)
    return bool(is_feasible(g)) and error(problem, f) <= 1e-2


def awkward():
    problems = [*auto_problems.six_decades(), auto_problems.mostly_failing(), auto_problems.huge_value()]
    yield pd.Series({p.name: sum(solves(p, seed) for seed in range(arguments.seeds)) for p in problems})


def noise():
    truth, rows = auto_problems.cantilever(10), []
    for seed in range(arguments.seeds):
        result = minimize(auto_problems.cantilever(10, 0.05, seed), budget=200, seed=seed)
        (f, g), (lucky_f, lucky_g) = truth.evaluate(result.recommended.x), truth.evaluate(result.x)
        estimates = result.recommended.fun / f - 1, result.recommended.feasibility
        rows.append([error(truth, f), g.max(), *estimates, error(truth, lucky_f), lucky_g.max()])
    columns = ["error", "violation", "estimate's error", "feasibility", "luckiest: error", "luckiest: violation"]
    yield (table := pd.DataFrame(rows, columns=columns))
    yield table.median()


def large():
    result = minimize(auto_problems.cantilever(100), budget=1000, stop={"f_error": 1e-3})
    milliseconds = 1e3 * result.history["solver_seconds"].mean()
    yield pd.Series({"ended as": result.stop_reason, "evaluations": result.cost, "ms a point": milliseconds})


def converged():
    """Runs that end at the signal. It is wrong where the run is not solved by then."""
    rows = []
    for name in suites()["all"]:
        for seed in range(arguments.seeds):
            result = minimize(problem := get_problem(name), seed=seed, stop={"converged": True})
            solved = result.feasible and error(problem, result.fun) <= TARGET
            rows.append({"problem": name, "signal": result.converged, "solved": solved, "cost": result.cost})
    runs = pd.DataFrame(rows)
    yield runs.groupby(["signal", "solved"])["cost"].agg(["size", "median"])
    yield runs.query("signal and not solved")


PARTS = {p.__name__: p for p in (leaderboard, catalogue, batches, growth, copies, awkward, noise, large, converged)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="+", choices=PARTS)
parser.add_argument("--seeds", type=int, default=5)
parser.add_argument("--workspace")
parser.add_argument("--workers", type=int)
arguments = parser.parse_args()
for name in arguments.parts:
    for result in PARTS[name]():
        print(result.to_string(float_format="{:.3g}".format), end="\n\n", flush=True)
