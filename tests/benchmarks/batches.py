"""q = 4 against q = 1 on a simulator that sleeps a second: python tests/benchmarks/batches.py

Each time is that of a whole `optarena run` in a new workspace, so the machine should be otherwise idle.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.serving import OPTARENA
from support.simulators import calls, write_simulator

BUDGET = 60


def seconds(solver, q):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        write_simulator(folder, "time.sleep(1)", command=["python", "model.py"])
        study = {"problems": ["bowl.toml"], "solvers": [{"id": solver, "options": {"q": q}}], "seeds": 1}
        (folder / "study.toml").write_text(tomli_w.dumps(study | {"budget": BUDGET, "design": {"size": 4}}))
        start = time.perf_counter()
        command = [*OPTARENA, "run", folder / "study.toml", "--workspace", folder / "workspace"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        assert len(calls(folder)) == BUDGET
        return time.perf_counter() - start


shares = []
for solver in ("random", "pc-ego"):
    one, four = seconds(solver, 1), seconds(solver, 4)
    shares.append(four / one)
    print(f"{solver}, {BUDGET} evaluations: {one:.1f} s at q = 1, {four:.1f} s at q = 4; {four / one:.0%}", flush=True)
sys.exit(max(shares) > 0.4)
