"""CPU time and peak memory of importing a large CSV file: python tests/benchmarks/million_rows.py [ROWS ...]

Each row has five variables and three constraints at full precision, and each run 1,000 rows. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS_A_RUN = 1000
OPTARENA = [sys.executable, "-P", "-c", "import sys; from optarena.dashboard.cli import main; sys.exit(main())"]


def write_table(path, rows):
    """A run at a time, so that this process stays small: a child's peak starts from its parent's."""
    import numpy as np

    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("solver,problem,seed,evaluation,f,x1,x2,x3,x4,x5,g1,g2,g3\n")
        values = [",".join(map(repr, row)) for row in rng.normal(size=(20 * ROWS_A_RUN, 9)).tolist()]
        for run in range(rows // ROWS_A_RUN):
            picked = enumerate(rng.choice(len(values), ROWS_A_RUN, replace=False), 1)
            file.writelines(f"s{run % 5},p{run // 5 % 4},{run // 20},{number},{values[at]}\n" for number, at in picked)


def measure(rows):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "results.csv"
        write_table(table, rows)
        child = subprocess.Popen(
            [*OPTARENA, "import", table, "--direction", "minimize", "--workspace", folder], stdout=subprocess.PIPE
        )
        said = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0 and f"{rows:,} evaluations" in said
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return table.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime, peak / 1e6


for rows in map(int, sys.argv[1:] or (1000, 250_000, 1_000_000)):
    print("{:>9,} rows, {:5.0f} MB: {:5.1f} s of CPU, {:5.0f} MB at the peak".format(rows, *measure(rows)), flush=True)
