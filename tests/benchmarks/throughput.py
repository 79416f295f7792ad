"""What recording and queueing cost, in elapsed time: python tests/benchmarks/throughput.py

It needs the `optuna` extra, and a machine that is otherwise idle.
"""

import sys
import tempfile
import time
from pathlib import Path

import optuna

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.studies import complete

from optarena.solvers import get_problem, run_study
from optarena.store import Workspace


def seconds(action):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        start = time.perf_counter()
        action(Path(folder))
        return time.perf_counter() - start


def recorded(folder, count, q):
    """From launch to the rows in DuckDB, in this process."""
    workspace = Workspace(folder)
    complete(workspace, problems=["spring"], solvers=[{"id": "random", "options": {"q": q}}], seeds=1, budget=count)
    assert workspace.sql("SELECT count(*) AS n FROM evaluations")["n"][0] == count


def recorded_by_optuna(folder, count):
    spring = get_problem("spring")

    def objective(trial):
        f, g = spring.evaluate([trial.suggest_float(f"x{i}", *bounds) for i, bounds in enumerate(spring.bounds)])
        trial.set_user_attr("g", g.tolist())
        return f

    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(folder / "journal")))
    optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(0)).optimize(objective, count)


def study(workers, **settings):
    def run(folder):
        assert set(run_study({"problems": ["spring"], **settings}, folder, workers=workers)["state"]) == {"done"}

    return seconds(run)


optuna.logging.set_verbosity(optuna.logging.ERROR)
seconds(lambda folder: recorded(folder, 10, 1))  # imports
ours = 30_000 / seconds(lambda folder: recorded(folder, 30_000, 1))
theirs = 1000 / seconds(lambda folder: recorded_by_optuna(folder, 1000))
print(f"single evaluations: {ours:,.0f} a second; Optuna's journal {theirs:,.0f}; {ours / theirs:.1f} times")
print(f"batches of 10,000: {1e6 / seconds(lambda folder: recorded(folder, 1_000_000, 10_000)):,.0f} a second")
print(f"500 tiny runs on one worker: {study(1, solvers=['random'], seeds=500, budget=10) / 500 * 1000:.1f} ms each")
for _ in range(3):  # a virtual machine's speed drifts, so one pair says little
    one, two = (study(workers, solvers=["random"], seeds=12, budget=20_000) for workers in (1, 2))
    print(f"12 runs: {one:.1f} s on one worker, {two:.1f} s on two; {one / two:.2f} times as fast")
