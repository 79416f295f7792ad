"""Kriging beside scikit-learn's regressor: 500 points of hartman6, 10,000 predictions, one thread, CPU seconds.

python tests/benchmarks/kriging_speed.py [PROBLEM]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from optarena.solvers import get_problem
from optarena.solvers.surrogates import Kriging
from optarena.solvers.utils.threads import one_thread

SEEDS = 5


def timed(function, *args, **kwargs):
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def measure(problem, seed):
    unit = np.random.default_rng(seed).random((10_500, problem.dimension))
    y = problem.evaluate(problem.box.to_real(unit))[0]
    # With its default start and bounds, scikit-learn's search ends at white noise, which would be no comparison.
    kernel = ConstantKernel() * RBF(np.full(problem.dimension, 0.3), (0.1, 100))
    models = {"Kriging": Kriging(), "scikit-learn": GaussianProcessRegressor(kernel, normalize_y=True)}
    for name, model in models.items():
        _, fit = timed(model.fit, unit[:500], y[:500])
        (mean, _), predict = timed(model.predict, unit[500:], return_std=True)
        yield {"model": name, "fit": fit, "predict": predict, "rmse": np.sqrt(np.mean((mean - y[500:]) ** 2))}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn")
    problem = get_problem(sys.argv[1] if sys.argv[1:] else "hartman6")
    with one_thread():
        rows = pd.DataFrame([row for seed in range(SEEDS) for row in measure(problem, seed)])
    medians = rows.groupby("model").median()
    medians.loc["ratio"] = medians.loc["scikit-learn"] / medians.loc["Kriging"]
    print(f"Medians of {SEEDS} training sets\n{medians.to_string(float_format='{:.4g}'.format)}")
