"""How busy eight asynchronous slots are on a real SLURM: tests/support/on_loopback.sh python tests/benchmarks/slurm.py

The share is the time that the simulator ran, over eight times the time from the first submission to the end of
`optarena run`. SLURM is asked as often as by default.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.real_slurm import RealSlurm
from support.serving import OPTARENA
from support.simulators import calls, write_simulator

SLOTS, SECONDS, BUDGET = 8, 20, 64
COUNTER = '#!/bin/sh\ndate +%s.%N >> "$0.log"\nexec {} "$@"\n'


def busy_share(folder, solver):
    folder.mkdir()
    for name in ("sbatch", "squeue", "scancel"):
        (folder / name).write_text(COUNTER.format(shutil.which(name)))
        (folder / name).chmod(0o755)
        (folder / f"{name}.log").touch()
    write_simulator(folder, f"time.sleep({SECONDS})", parallel=SLOTS)
    study = {"problems": ["bowl.toml"], "solvers": [solver], "seeds": 1, "budget": BUDGET, "asynchronous": True}
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    flags = ["--workspace", folder / "workspace", "--scheduler", "slurm", "--scratch", folder / "scratch"]
    environment = os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}
    subprocess.run([*OPTARENA, "run", folder / "study.toml", *flags], env=environment, check=True, capture_output=True)
    end, made = time.time(), len(calls(folder))
    submissions = (folder / "sbatch.log").read_text().split()[1:]  # the first only tests the options
    seconds = end - float(submissions[0])
    polls, share = len((folder / "squeue.log").read_text().split()), made * SECONDS / SLOTS / seconds
    print(f"{solver}: {made} calls in {seconds:.0f} s, {share:.0%} busy; {len(submissions)} sbatch, {polls} squeue")
    return share


with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
    slurm = RealSlurm(Path(name))
    try:
        shares = [busy_share(Path(name) / solver, solver) for solver in sys.argv[1:] or ("random", "pc-ego")]
    finally:
        slurm.close()
sys.exit(min(shares) < 0.8)
