"""How the time of telling grows from 300 to 3,000 results: python tests/benchmarks/telling.py [OTHER_PYTHON]

OTHER_PYTHON has another version of OptArena, which is then measured in turn. It needs an otherwise idle machine.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SIZES = (300, 3000)
PROBLEM = """
manual = true
maximize = "strength"
constraints = ["slump >= 0.5"]
variables = { water = [0, 1], additive = [0, 1], heat = [0, 1] }
"""
TIMED = """
import time
import numpy as np
from optarena.dashboard.cli import main
from optarena.solvers import Optimizer

def results(count, seed):
    table = np.random.default_rng(seed).random((count, 5))
    np.savetxt("sheet.csv", table, "%.12f", ",", header="water,additive,heat,strength,slump", comments="")
    return table[:, :3], [dict(strength=strength, slump=slump) for strength, slump in table[:, 3:]]

def opened(name, workspace="work"):
    return Optimizer("mortar.toml", "random", workspace=workspace, name=name)

def sheet(optimizer, designs, outputs):
    assert main(["tell", optimizer.name, "sheet.csv", "--workspace", "work"]) == 0

def batch(optimizer, designs, outputs):
    optimizer.tell(designs, outputs=outputs)

def one_by_one(optimizer, designs, outputs):
    for x, told in zip(designs, outputs):
        optimizer.tell(x, outputs=told)

{tell}(opened("warm-up", {workspace!r}), *results(3, 0))  # so that no import is timed
optimizer = opened("lab", {workspace!r})
if {earlier}:
    batch(optimizer, *results({earlier}, 1))
told = results({timed}, 2)
start = time.perf_counter()
{tell}(optimizer, *told)
seconds = time.perf_counter() - start
assert optimizer.result.cost == {earlier} + {timed}
print(seconds)
"""
# How they are told, where to, and how many are timed if not all.
TRIALS = {
    "one sheet": ("sheet", "work", None),
    "one batch in Python, into a workspace": ("batch", "work", None),
    "one batch in Python, in memory": ("batch", None, None),
    "one by one, in memory": ("one_by_one", None, None),
    "one by one, into a workspace (estimated)": ("one_by_one", "work", 30),
}


def seconds(python, size, tell, workspace, sample):
    """A `sample` is told once half of the results are in, where a tell whose time grows evenly takes its mean."""
    earlier, timed = ((size - sample) // 2, sample) if sample else (0, size)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (Path(folder) / "mortar.toml").write_text(PROBLEM)
        script = TIMED.format(tell=tell, workspace=workspace, earlier=earlier, timed=timed)
        return float(subprocess.check_output([python, "-P", "-c", script], cwd=folder).split()[-1]) * size / timed


for name, trial in TRIALS.items():
    pythons = (sys.executable, *sys.argv[1:])
    times = [[[seconds(python, size, *trial) for size in SIZES] for python in pythons] for _ in range(3)]
    medians = (f"{few:.3g} s and {many:.3g} s, ratio {many / few:.1f}" for few, many in np.median(times, axis=0))
    print(f"{name}, median of three:", " against ".join(medians), flush=True)
