"""Peak memory of importing many short runs: python tests/benchmarks/import_memory.py [OTHER_PYTHON]

OTHER_PYTHON has another version of OptArena, which is then measured in turn. It needs Linux or macOS.
"""

import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

OPTARENA = ["-P", "-c", "import sys; from optarena.dashboard.cli import main; sys.exit(main())"]
TRIALS = [(30, 400), (3000, 4), (50_000, 4)]  # runs, and the rows of each


def write_table(path, runs, length):
    """Without NumPy, so that this process stays small: a child's peak starts from its parent's."""
    rng = random.Random(0)
    with path.open("w") as file:
        file.write("solver,problem,seed,evaluation,f,x1,x2,g1\n")
        for run in range(runs):
            for number in range(1, length + 1):
                values = ",".join(repr(rng.gauss()) for _ in range(4))
                file.write(f"s{run % 5},p{run // 5 % 2},{run // 10},{number},{values}\n")


def measure(python, runs, length):
    with tempfile.TemporaryDirectory() as folder:
        write_table(Path(folder) / "results.csv", runs, length)
        command = [python, *OPTARENA, "import", "results.csv", "--workspace", "work"]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        said = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        return f"failed with status {os.waitstatus_to_exitcode(status)}"
    assert f"{runs:,} runs, {runs * length:,} evaluations" in said
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"{peak / 1e6:,.0f} MB and {usage.ru_utime + usage.ru_stime:.1f} s of CPU"


for runs, length in TRIALS:
    figures = (measure(python, runs, length) for python in (sys.executable, *sys.argv[1:]))
    print(f"{runs * length:,} rows as {runs:,} runs:", " against ".join(figures), flush=True)
