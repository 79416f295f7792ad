"""How paid.zip was made, with commit 629779f installed: python tests/data/format-2/make_paid.py

It records what that release stored, so never make it again. It holds a project with a folder for each simulator, its
workspace, a bundle of each study, and in shown.json what the release showed of them.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from optarena.dashboard.cli import main
from optarena.solvers import Optimizer, Problem, run_study
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.pool import Pool
from optarena.solvers.studies.study import read_study
from optarena.solvers.utils.processes import environment_tag
from optarena.store import Workspace
from optarena.store.queries.notes import save_note

HERE = Path(__file__).resolve().parent
ROOT = Path("/tmp/optarena-format-2")
# From its seventh call on, it fails while there is a file named down, and waits while there is one named hold.
MODEL = """import json, os, random, sys, time
here = os.path.dirname(__file__)
inputs = json.load(sys.stdin)
x, y = inputs["x"], inputs["y"]
with open(os.path.join(here, "calls.log"), "a") as log:
    log.write(json.dumps([x, y]) + "\\n")
is_late = len(open(os.path.join(here, "calls.log")).readlines()) > 6
if is_late and os.path.exists(os.path.join(here, "down")):
    sys.exit("the licence server is down")
while is_late and os.path.exists(os.path.join(here, "hold")):
    time.sleep(0.05)
time.sleep(0.06)
open("plot.txt", "w").write(str(x))
outputs = {{"height": (x - 0.3) ** 2 + (y - 0.6) ** 2, "load": x + y, "mass": 2 * x + 1}}
{}
print(json.dumps(outputs))
"""
PROBLEM = """command = ["python", "-S", "model.py"]
keep = ["plot.txt"]
{}
minimize = "height"
constraints = ["load <= limit"]
[variables]
x = [0, 1]
y = [0, 1]
[parameters]
limit = 0.8
"""
# For each: a line of its script, keys of its problem, and keys of its study. No two scripts are the same.
SIMULATORS = {
    "retried": ('if abs(x - 0.637) < 0.001: sys.exit("no mesh")', "parallel = 1\nretries = 2", "budget = 5"),
    "stated": ("# stated", "parallel = 1\nrevision = 1", "budget = 4"),
    "noisy": ('outputs["height"] += random.gauss(0, 0.01)', "parallel = 1\nnoisy = true", "budget = 4"),
    "paused": ("# paused", "parallel = 1", "budget = 14"),
    "killed": ("# killed", "parallel = 3", "budget = 12\ndesign = { size = 3 }"),
}
STUDY = 'name = "{}"\nproblems = ["bowl.toml"]\nsolvers = [{{ id = "random", options = {{ q = {} }} }}]\nseeds = [{}]\n{}\n'
MORTAR = """manual = true
minimize = "cement.price * 100 / strength"
constraints = ["slump >= 120"]
[variables]
water = { bounds = [0.35, 0.65], step = 0.01 }
[variables.cement.choices]
portland = { price = 3 }
slag = { price = 2 }
lime = { price = 5 }
"""
STUDIES = [*SIMULATORS, "warm", "lab", "mix"]


class IdlePool(Pool):
    def start_workers(self):
        pass


def sign_in(name):
    os.environ["OPTARENA_USER"] = name


def optarena(*words, workspace):
    assert main([*map(str, words), "--workspace", str(workspace.folder)]) == 0


def wait_until(condition):
    while not condition():
        time.sleep(0.1)


def write_project():
    for name, (line, problem_keys, study_keys) in SIMULATORS.items():
        (folder := project / name).mkdir(parents=True)
        (folder / "model.py").write_text(MODEL.format(line))
        (folder / "bowl.toml").write_text(PROBLEM.format(problem_keys))
        (folder / "study.toml").write_text(STUDY.format(name, 3 if name == "killed" else 1, 0, study_keys))
    (project / "retried/warm.toml").write_text(STUDY.format("warm", 1, 1, 'budget = 7\ndesign = { from = "retried" }'))
    (project / "mortar.toml").write_text(MORTAR)
    (project / "lab.toml").write_text('problems = ["mortar.toml"]\nsolvers = ["random"]\n')


def run_simulators():
    sign_in("Ada")
    (project / "paused/down").touch()
    for name in ("retried", "stated", "noisy", "paused"):
        run_study(project / name / "study.toml", workspace, workers=1)
    (project / "paused/down").unlink()
    save_note(workspace, "study", "retried", "First draft", 0)
    sign_in("Grace")
    save_note(workspace, "study", "retried", "Größe ≤ 4", 1)
    save_note(workspace, "run", workspace.table("retried", "runs")["run"][0], "The mesh fails once", 0)
    run_study(project / "retried/warm.toml", workspace, workers=1)
    optarena("check", project / "retried/bowl.toml", "--at", "x=0.25", "y=0.5", workspace=workspace)


def tell_results():
    """Each study has a corrected, a failed, an abandoned and a pending trial."""
    sign_in("Ada")
    optarena("ask", project / "lab.toml", "-n", 6, workspace=workspace)
    lab = Optimizer(workspace=workspace, name="lab")
    asked = lab.pending
    lab.tell(asked[0], outputs={"strength": 4.12, "slump": 135, "air": 2.5})
    lab.tell(asked[1], outputs={"strength": 50.6, "slump": 98})
    lab.tell(asked[2], outputs={"strength": 35.9, "slump": 181})
    lab.tell(asked[3], outputs={"strength": float("nan"), "slump": float("nan")})
    sign_in("Grace")
    lab.tell(asked[0], outputs={"strength": 41.2, "slump": 135, "air": 2.5}, correct=True)
    lab.abandon(asked[4])

    variables = {"share": {"bounds": (0.01, 1), "log": True}, "binder": {"choices": ["lime", "clay", "gypsum"]}}
    mix = Optimizer(Problem("mix", variables, 1, maximize=True), "random", 3, workspace, tolerance=0.05)
    asked = mix.ask(6)
    mix.tell(asked[:4], [0.17, 2.5, 3.5, None], [[-1], [0.01], [0.5], None])
    sign_in("Ada")
    mix.tell(asked[0], 1.7, [-1], correct=True)
    mix.abandon(asked[4])


def kill_a_worker():
    """Kill it during calls 7 to 9, which then finish. Nothing may open the workspace afterwards."""
    folder = project / "killed"
    (folder / "hold").touch()
    (folder / "calls.log").touch()
    launch(read_study(folder / "study.toml"), IdlePool(workspace))
    module = "optarena.solvers.execution.worker"
    worker = subprocess.Popen([sys.executable, "-P", "-m", module, str(workspace.folder), "0", environment_tag()])
    wait_until(lambda: (folder / "calls.log").read_text().count("\n") == 9)
    time.sleep(1)
    worker.kill()
    worker.wait()
    (folder / "hold").unlink()
    wait_until(lambda: len(list(workspace.folder.glob("scratch/calls/*/exit.json"))) == 3)
    assert len(list(workspace.folder.glob("journals/*"))) == len(list(workspace.folder.glob("jobs/*"))) == 1


def records(table):
    return json.loads(table.to_json(orient="records", double_precision=15, date_format="iso"))


def tables(source):
    return {study: {name: records(source.table(study, name)) for name in ("runs", "evaluations")} for study in STUDIES}


project, workspace = ROOT / "project", Workspace(ROOT / "workspace")
write_project()
run_simulators()
tell_results()
kill_a_worker()
paid = {}
for name in SIMULATORS:
    log = project / name / "calls.log"
    paid[name] = [json.loads(line) for line in log.read_text().splitlines()]
    log.unlink()

# Read from a copy, so that the killed worker's journal is still outside the database.
copy, imported = Workspace(shutil.copytree(workspace.folder, ROOT / "copy")), Workspace(ROOT / "imported")
(ROOT / "bundles").mkdir()
for study in STUDIES:
    optarena("export", study, "-o", ROOT / "bundles" / f"{study}.zip", workspace=copy)
    optarena("import", ROOT / "bundles" / f"{study}.zip", workspace=imported)
shown = {
    "studies": records(copy.studies()),
    "tables": tables(copy),
    "imported": tables(imported),
    "trials": {study: records(Optimizer(workspace=copy, name=study).trials) for study in ("lab", "mix")},
    "calls": paid,
    "environment": environment_tag(),
}
(ROOT / "shown.json").write_text(json.dumps(shown))
shutil.rmtree(copy.folder)
shutil.rmtree(imported.folder)
shutil.make_archive(str(HERE / "paid"), "zip", ROOT)
shutil.rmtree(ROOT)
