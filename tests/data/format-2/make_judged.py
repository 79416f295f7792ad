"""How judged.zip was made, with commit 629779f installed: python tests/data/format-2/make_judged.py

It holds a manual study whose results that release judged by log(y - 40), so never make it again.
"""

import math
import os
import shutil
import tempfile
from pathlib import Path

from optarena.solvers import Optimizer

target = Path(__file__).resolve().with_name("judged")
os.chdir(tempfile.mkdtemp())
os.environ["OPTARENA_USER"] = "tester"
problem = Path("lab.toml")
problem.write_text('manual = true\nminimize = "y"\nvariables = { a = [0, 1] }\n')
Optimizer(problem, "random", workspace="workspace", name="lab").tell([0.1], outputs={"y": 20})
problem.write_text('manual = true\nminimize = "log(y - 40)"\nvariables = { a = [0, 1] }\n')
lab = Optimizer(problem, "random", workspace="workspace", name="lab")
lab.tell([[0.2], [0.3]], outputs=[{"y": 50}, {"y": 30}])
lab.tell([0.4], math.nan, outputs={"y": 60})
shutil.make_archive(str(target), "zip", ".", "workspace")
