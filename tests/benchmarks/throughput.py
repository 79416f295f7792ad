"""What recording and queueing cost, in elapsed time: python tests/benchmarks/throughput.py [OTHER_PYTHON]

OTHER_PYTHON has another version of OptArena, which is then measured in turn. It needs an otherwise idle machine.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ONE_BY_ONE = """
from optarena.solvers import solver

@solver("one-by-one")
def search(referee, rng, options):
    while True:
        referee.evaluate(rng.random(referee.dimension))
"""
ECHO = 'command = ["echo", "{\\"y\\": 1}"]\nminimize = "y"\nvariables = { a = [0, 1] }'
TIMED = """
import time
from optarena.solvers import run_study
start = time.perf_counter()
assert set(run_study({study!r}, "work", workers={workers})["state"]) == {{"done"}}
print(time.perf_counter() - start)
"""
TRIALS = {
    "30,000 single evaluations": (1, {"solvers": ["own.py"], "seeds": 1, "budget": 30_000}),
    "a million in batches of 10,000": (
        1,
        {"solvers": [{"id": "random", "options": {"q": 10_000}}], "seeds": 1, "budget": 10**6},
    ),
    "500 runs of 10 single evaluations": (1, {"solvers": ["own.py"], "seeds": 500, "budget": 10}),
    "500 runs of 200 random points": (1, {"solvers": ["random"], "seeds": 500, "budget": 200}),
    "300 calls of a simulator, four at a time": (
        1,
        {"problems": ["echo.toml"], "solvers": [{"id": "random", "options": {"q": 4}}], "seeds": 1, "budget": 300},
    ),
}


def seconds(python, workers, study):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (Path(folder) / "own.py").write_text(ONE_BY_ONE)
        (Path(folder) / "echo.toml").write_text(ECHO)
        script = TIMED.format(study={"problems": ["spring"], **study}, workers=workers)
        return float(subprocess.check_output([python, "-P", "-c", script], cwd=folder))


for name, trial in TRIALS.items():
    times = [[seconds(python, *trial) for python in (sys.executable, *sys.argv[1:])] for _ in range(3)]
    print(f"{name}, median of three:", " against ".join(f"{median:.2f} s" for median in np.median(times, axis=0)))
