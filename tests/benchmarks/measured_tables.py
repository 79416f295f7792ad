"""Reading a large table, and looking up its rows.

python tests/benchmarks/measured_tables.py [--rows 100000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from optarena.solvers import get_problem, minimize

SHAPES = [(3, 0), (6, 0), (20, 0), (3, 3), (2, 8)]  # continuous variables, and choices of ten
LOOK_UPS = 500


def write_table(folder, rows, continuous, choices):
    rng, names = np.random.default_rng(7), list("abcdefghij")
    x = rng.random((rows, continuous)).round(5)
    sheet = pd.DataFrame(x).add_prefix("x").assign(y=((x - 0.3) ** 2).sum(axis=1).round(5))
    sheet = sheet.assign(**{f"c{at}": rng.choice(names, rows) for at in range(choices)})
    sheet.to_csv(folder / "rows.csv", index=False)
    variables = {name: [0, 1] if name[0] == "x" else {"choices": names} for name in sheet if name != "y"}
    (folder / "rows.toml").write_text(tomli_w.dumps({"table": "rows.csv", "minimize": "y", "variables": variables}))
    return folder / "rows.toml"


def timed(function, *arguments, **settings):
    start = time.perf_counter()
    return function(*arguments, **settings), time.perf_counter() - start


def measure(file):
    problem, reading = timed(get_problem, file)
    points = problem.box.to_real(np.random.default_rng(1).random((LOOK_UPS, problem.dimension)))
    _, first = timed(problem.evaluate, points[0])
    _, looking = timed(lambda: [problem.evaluate(point) for point in points])
    _, racing = timed(minimize, problem, "random", budget=1000)
    return {"read, s": reading + first, "look-up, ms": 1000 * looking / LOOK_UPS, "random 1,000, s": racing}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--rows", type=int, default=100_000)
    rows, found = parser.parse_args().rows, []
    with tempfile.TemporaryDirectory() as folder:
        measure(write_table(Path(folder), 100, 2, 0))  # imports
        for continuous, choices in SHAPES:
            file = write_table(Path(folder), rows, continuous, choices)
            found.append({"continuous": continuous, "choices": choices, **measure(file)})
    print(pd.DataFrame(found).round(2).to_string(index=False))
