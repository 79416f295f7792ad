"""What-if estimates against the truth, on the catalogue's engineering problems seen as simulators.

python tests/benchmarks/what_if.py estimates [--seeds 2] [--budget 40]   # accuracy, coverage, and calls to confirm
python tests/benchmarks/what_if.py multipliers
python tests/benchmarks/what_if.py slider                                # in Chromium: 200 points in 10 variables
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.as_simulators import ENGINEERING, evidence_of, exact_multipliers, true_optimum
from support.serving import chromium, new_page, server, settle

from optarena.solvers import Problem, get_problem, minimize, run_study
from optarena.solvers.analysis.what_if.confirmation import starting_design
from optarena.solvers.analysis.what_if.estimate import Estimator
from optarena.solvers.analysis.what_if.sensitivity import gains
from optarena.solvers.studies.changes import changed_problem, new_values
from optarena.solvers.utils.threads import one_thread

MOVES = 1e-5  # of the optimum
TARGET = 1e-4
MOST_TO_CONFIRM = 10


def points_of(name, seed, budget):
    result = minimize(name, seed=seed, **({"budget": budget} if budget else {}))
    return np.array(result.history["x"].tolist())


def calls_to_confirm(estimator, estimate, changed, truth):
    """The run that Confirm launches, on the formulas, until it is within TARGET of the truth."""
    rules = starting_design(estimator.evidence, estimate, MOST_TO_CONFIRM)
    changed.best_known = truth
    result = minimize(changed, stop={"f_error": TARGET}, **rules)
    history = result.history
    reached = history.index[history["feasible"] & (history["f"] <= truth + TARGET * abs(truth))]
    return max(reached[0] + 1 + MOST_TO_CONFIRM - rules["budget"], 0) if len(reached) else np.inf


def cases(name, seeds, budget):
    problem = get_problem(name)
    runs = [points_of(name, seed, budget) for seed in seeds]
    for parameter in problem.document["parameters"]:
        estimators = [Estimator(evidence_of(name, parameter, x)) for x in runs]
        for change in ("+10%", "-10%"):
            values = new_values(problem, {parameter: change})
            changed = changed_problem(problem, values)
            truth = true_optimum(changed, np.array(problem.best_x))
            size = abs(truth - problem.best_known)
            for estimator in estimators:
                found, moves = estimator.estimate(values), size > MOVES * abs(truth)
                row = {"problem": name, "change": f"{parameter} {change}", "covered": found.low <= truth <= found.high}
                if moves:
                    row |= {"error": np.nan_to_num(abs(found.value - truth) / size, nan=np.inf)}
                    row |= {"width": (found.high - found.low) / size}
                    row |= {"calls": calls_to_confirm(estimator, found, changed, truth)}
                yield row


def summary(table):
    moving = table[table["error"].notna()]
    return pd.Series(
        {
            "cases": len(table),
            "moving": len(moving),
            "within 10%": (moving["error"] <= 0.1).sum(),
            "covered": moving["covered"].sum(),
            "covered of all": table["covered"].sum(),
            "median error": moving["error"].median(),
            "median width": moving["width"].median(),
            "median calls": moving["calls"].median(),
            "calls <= 4": (moving["calls"] <= 4).sum(),
        }
    )


def estimates(arguments):
    seeds, rows = range(arguments.first_seed, arguments.first_seed + arguments.seeds), {}
    for name in arguments.problems or ENGINEERING:
        rows[name] = pd.DataFrame(cases(name, seeds, arguments.budget))
        print(f"{name:26}", summary(rows[name]).round(4).to_dict(), flush=True)
    print(f"{'all':26}", summary(pd.concat(rows.values())).round(4).to_dict())


def multipliers(arguments):
    errors = []
    for name in arguments.problems or [*ENGINEERING, "g04", "g06", "g07", "g09", "g24", "hs100"]:
        problem = get_problem(name)
        if problem.box.levels.any() or (exact := exact_multipliers(problem)) is None:
            continue
        table = gains(Estimator(evidence_of(name, None, points_of(name, arguments.first_seed, arguments.budget))))
        found = table.set_index("name")["multiplier"].abs()[[one.name for one in problem.model.constraints]].to_numpy()
        own = np.abs(found[exact > 0] / exact[exact > 0] - 1)
        print(
            f"{name:20} errors {np.round(own, 4)}, inactive but not zero: {(found[exact <= 0] > 0).sum()}", flush=True
        )
        errors += list(own)
    print(
        f"{np.less(errors, 0.05).sum()} of {len(errors)} within 5%;",
        f"median {np.median(errors):.2%}, most {max(errors):.2%}",
    )


def slider(_):
    g07 = get_problem("g07")
    problem = Problem("ten", g07.bounds, g07.n_constraints, lambda x: g07.evaluate(x), revision=1)
    with tempfile.TemporaryDirectory() as folder:
        run_study({"name": "ten", "problems": [problem], "seeds": 1, "budget": 200}, folder)
        with server(folder) as address, chromium() as browser:
            page = new_page(browser)
            page.goto(f"{address}/what-if?study=ten")
            settle(page)
            shown, seconds = page.get_by_test_id("stMetricValue").nth(1), []
            for _ in range(10):
                before, start = shown.inner_text(), time.perf_counter()
                page.get_by_role("slider").first.press("ArrowRight")
                page.wait_for_function(
                    "before => document.querySelectorAll('[data-testid=stMetricValue]')[1].innerText !== before",
                    arg=before,
                )
                seconds.append(time.perf_counter() - start)
                settle(page)
    print(f"from the key to the estimate: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (estimates, multipliers, slider)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=5, help="0 to 4 were looked at while the method was made")
    parser.add_argument("--budget", type=int, help="of the first run; default: that of a study")
    parser.add_argument("--problems", nargs="+")
    arguments = parser.parse_args()
    with one_thread():
        parts[arguments.part](arguments)
