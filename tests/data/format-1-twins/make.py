"""How twins.zip was made, with commit 8a114be installed: python tests/data/format-1-twins/make.py

It records what that release stored, so never make it again. Two simulators, wing/sim and tail/sim, differ only in their
model.py, and both state `revision = 1`. The workspace has run the wing's alone.
"""

import shutil
import zipfile
from pathlib import Path

from optarena.solvers import run_study

ROOT = Path("/tmp/optarena-format-1-twins")
MODEL = """import json, os, sys
x = json.load(sys.stdin)["x"]
with open(os.path.join(os.path.dirname(__file__), "calls.log"), "a") as log:
    log.write(json.dumps([x]) + "\\n")
print(json.dumps({{"mass": {mass} + x}}))
"""
PROBLEM = """command = ["python", "model.py"]
revision = 1
minimize = "mass"
[variables]
x = [0, 1]
"""
STUDY = """problems = ["wing/sim/part.toml"]
solvers = ["random"]
seeds = 1
budget = 2
design = { points = [[0.25], [0.75]] }
"""

for part, mass in {"wing": 100, "tail": 900}.items():
    (folder := ROOT / part / "sim").mkdir(parents=True)
    (folder / "model.py").write_text(MODEL.format(mass=mass))
    (folder / "part.toml").write_text(PROBLEM)
(ROOT / "wing.toml").write_text(STUDY)
assert run_study(ROOT / "wing.toml", ROOT / "workspace", workers=1)["state"].tolist() == ["done"]
(ROOT / "wing" / "sim" / "calls.log").unlink()
with zipfile.ZipFile(Path(__file__).with_name("twins.zip"), "w", zipfile.ZIP_DEFLATED) as packed:
    for path in sorted(ROOT.rglob("*")):
        if path.is_file() and path.suffix != ".lock":
            packed.write(path, path.relative_to(ROOT))
shutil.rmtree(ROOT)
