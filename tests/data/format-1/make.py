"""How workspace.zip and bundle.zip were made: python tests/data/format-1/make.py

Every later version must open them as they are, so never make them again once format 1 is released. A new format gets
a folder of its own.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[1]))

from support.exchange import SAMPLES, bring_in  # noqa: E402
from support.studies import complete, queue  # noqa: E402

from optarena.solvers.studies.worker import attempt_here, execute  # noqa: E402
from optarena.store import Workspace  # noqa: E402
from optarena.store.exchange.writing import export_study  # noqa: E402
from optarena.store.notes import save_note  # noqa: E402
from optarena.store.saved_problems import save_problem  # noqa: E402

# Maximised, and it fails where a is negative.
ROOT = {
    "name": "root",
    "maximize": "sqrt(a) + b",
    "constraints": ["a + b <= cap"],
    "variables": {"a": [-1, 4], "b": [0, 2]},
    "parameters": {"cap": 4},
}

with tempfile.TemporaryDirectory() as folder:
    workspace = Workspace(folder)
    problems, sweep = ["g24", {"definition": ROOT}], {"vary": "parameter.cap", "values": [3]}
    complete(workspace, name="kept", problems=problems, solvers=["random"], seeds=2, budget=10, sweep=sweep)
    save_note(workspace, "study", "kept", "First draft", 0)
    save_note(workspace, "study", "kept", "Größe ≤ 4", 1)
    save_note(workspace, "run", workspace.table("kept", "runs")["run"][0], "The first run", 0)
    with workspace.database.transaction() as connection:
        save_problem(connection, "root", ROOT)
    bring_in(workspace, SAMPLES / "optuna/trials.csv", "optuna")
    export_study(workspace, "kept", HERE / "bundle.zip")

    # One run whose journal is not yet in the database, and one that is still queued.
    queue(workspace, name="under way", problems=["g24"], solvers=["random"], seeds=[5, 6], budget=10)
    slot = workspace.spool.take_slot("0")
    execute(workspace, workspace.spool.claim("0"), attempt_here)
    slot.release()
    with zipfile.ZipFile(HERE / "workspace.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        for path in sorted(workspace.folder.rglob("*")):
            if path.is_file() and path.suffix != ".lock":
                packed.write(path, path.relative_to(workspace.folder))
