"""Each built-in solver's first steps on one small problem, as recorded for its present revision.

After raising a solver's revision, record it again: python tests/support/short_histories.py SOLVER...
"""

import json
import sys
from pathlib import Path

import numpy as np

from optarena.solvers import Problem, minimize
from optarena.solvers.methods.declaration import Shape
from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import get_solver

FOLDER = Path(__file__).parents[1] / "data" / "histories"
STEPS = 16  # beyond the initial design, so that a population is renewed at least twice
FEWEST_STEPS = 3
# Another processor rounds differently, and an inner optimiser with finite differences magnifies that to about 1e-7.
# Errors of these sizes in the problem's values stand in for it.
NOISES = np.geomspace(1e-15, 1e-7, 12)
# A record's tolerance is 100 times the furthest that they move any of its points, within these limits.
TIGHTEST, LOOSEST = 1e-8, 2e-3


def design_size(solver):
    return solver.design_size(build_options(solver.options_type, {}), 2) if solver.design_size else 5


def short_history(solver, seed, noise=0.0):
    """Every point, in order, of a run that goes a little beyond its initial design."""

    def objective(x):
        return (x[0] - 0.7) ** 2 + 2 * (x[1] - 0.4) ** 2 + 0.3 * np.sin(5 * x[0] * x[1]) + noise * np.sin(99 * x[0])

    if solver.unsuitable and solver.unsuitable(Shape(2, 1, False, "points")):
        problem = Problem("pin", [(0, 1), (0, 1)], 0, objective)
    else:
        problem = Problem("pin", [(0, 1), (0, 1)], 1, lambda x: (objective(x), [x[0] ** 2 + x[1] - 0.6 + noise * x[0]]))
    return np.stack(minimize(problem, solver, design_size(solver) + STEPS, seed).history["x"])


def steady_record(solver, seed):
    """The history up to the first point that rounding errors could move too far, as at a tie between two candidates."""
    histories = [short_history(solver, seed, noise) for noise in (0.0, *NOISES)]
    shortest = min(map(len, histories))
    moves = np.ptp([history[:shortest] for history in histories], axis=0).max(axis=1)
    steady = np.maximum.accumulate(moves) < LOOSEST / 10
    tolerance = float(f"{np.clip(100 * moves[steady].max(), TIGHTEST, LOOSEST):.0e}")
    x = histories[0][: steady.sum()].round(10).tolist()
    return {"revision": solver.revision, "seed": seed, "tolerance": tolerance, "x": x}


def longest_record(solver):
    """The steady record of the first seed whose whole run is steady, or else the longest."""
    records = []
    for seed in range(1, 21):
        records.append(steady_record(solver, seed))
        if len(records[-1]["x"]) >= design_size(solver) + STEPS:
            break
    return max(records, key=lambda record: len(record["x"]))


def recorded(solver):
    file = FOLDER / f"{solver.id}.json"
    return json.loads(file.read_text()) if file.exists() else {"revision": None}


if __name__ == "__main__":
    for solver in map(get_solver, sys.argv[1:]):
        if recorded(solver)["revision"] == solver.revision:
            sys.exit(f"Revision {solver.revision} of {solver.id} is already recorded. Raise its revision first.")
        (FOLDER / f"{solver.id}.json").write_text(json.dumps(longest_record(solver)) + "\n")
