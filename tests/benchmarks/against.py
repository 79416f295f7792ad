"""How often `--against` calls a solver worse: unchanged on other seeds, and made worse.

python tests/benchmarks/against.py [TRIALS] [COMMANDS]     # for each setting, 400 by default; whole commands, 200
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.gates import CLIMBER, fails, pool_of, trial
from support.studies import complete

from optarena.dashboard.cli import main
from optarena.dashboard.figures.formats import formatted
from optarena.solvers.studies.study import as_toml
from optarena.store import Workspace

POOL, BUDGET = 200, 80
PROBLEMS = ["g24", "sasena", "three-bar-truss"]
SOLVERS = [
    {"id": "climber.py"},
    {"id": "climber.py", "label": "coarser", "options": {"least": 0.2}},
    {"id": "random"},
    {"id": "slsqp"},
]
ALONE, SEVERAL = {"climber": "climber"}, {name: name for name in ("climber", "coarser", "random", "slsqp")}
SETTINGS = {
    "unchanged, 1 solver, other seeds": (ALONE, False),
    "unchanged, 4 solvers, other seeds": (SEVERAL, False),
    "coarser steps, the same seeds": ({"climber": "coarser"}, True),
    "coarser steps, other seeds": ({"climber": "coarser"}, False),
    "random search, the same seeds": ({"climber": "random"}, True),
}


def exit_code(folder, seeds):
    """Of the command itself, for all four solvers against a bundle of theirs on other seeds."""
    for name, own in zip(("before", "now"), np.split(seeds, 2), strict=True):
        study = {"name": name, "problems": PROBLEMS, "solvers": SOLVERS, "budget": BUDGET, "seeds": own.tolist()}
        (folder / f"{name}.toml").write_text(as_toml(study))
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()), contextlib.chdir(folder):
        assert main(["run", "before.toml", "--workspace", "."]) == 0
        assert main(["export", "before", "-o", "before.zip", "--workspace", "."]) == 0
        return main(["run", "now.toml", "--against", "before.zip", "--workspace", "."])


rng = np.random.default_rng(0)
trials, commands = (*map(int, sys.argv[1:]), *(400, 200)[len(sys.argv) - 1 :])
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    (folder / "climber.py").write_text(CLIMBER)
    complete(Workspace(folder), folder, name="pool", problems=PROBLEMS, solvers=SOLVERS, seeds=POOL, budget=BUDGET)
    pool, rows = pool_of(Workspace(folder), "pool"), []
    for setting, (pairs, same_seeds) in SETTINGS.items():
        rows.append({"worse, in % of trials": setting})
        for problems, seeds in ((1, 10), (3, 5), (3, 10), (3, 25)):
            found = [fails(trial(pool, rng, seeds, PROBLEMS[:problems], pairs, same_seeds)) for _ in range(trials)]
            rows[-1][f"{problems} × {seeds} seeds"] = round(100 * np.mean(found), 1)
    print(formatted(pd.DataFrame(rows), "markdown"), flush=True)
    rng = np.random.default_rng(1)
    codes = [exit_code(folder, rng.choice(POOL, 20, replace=False)) for _ in range(commands)]
    assert set(codes) <= {0, 1}
    print(f"The command, with 4 unchanged solvers on 3 × 10 other seeds, exited with 1 in {sum(codes)} of {commands}.")
