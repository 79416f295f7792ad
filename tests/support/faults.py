"""A study on a simulator that logs its calls, run while its own processes are killed at random."""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress

import psutil
from support.serving import OPTARENA, free_port

from optarena.store import Workspace

IN_FLIGHT = 2
SIMULATOR = """
import json, sys, time
point = json.load(sys.stdin)
with open(sys.argv[1], "a") as log:
    log.write(json.dumps(point) + "\\n")
time.sleep(0.06)
print(json.dumps({"mass": (point["a"] - 1) ** 2 + point["b"] ** 2, "stress": 1 - point["a"] * point["b"]}))
"""
PROBLEM = """
minimize = "mass"
constraints = ["stress <= 0"]
command = {command}
parallel = {parallel}
revision = 1  # the command names the log, which changes
[variables]
a = [0, 3]
b = [0, 3]
"""
STUDY = """
name = "faults"
problems = ["part.toml", {{ id = "spring", budget = {cheap_budget} }}]
solvers = ["random", {{ id = "gwo" }}]
seeds = {seeds}
budget = {budget}
"""
INGEST = "import sys\nfrom optarena.store import Workspace\nwhile True: Workspace(sys.argv[1]).studies()"
COLUMNS = ["run", "evaluation", "iteration", "nfe", "ncc", "cost", "x", "f", "g"]


class Trial:
    def __init__(self, folder, seeds, budget, cheap_budget):
        self.folder, self.log, self.study = folder, folder / "calls.log", folder / "study.toml"
        (folder / "part.py").write_text(SIMULATOR)
        command = json.dumps([sys.executable, "-S", "part.py", str(self.log)])
        (folder / "part.toml").write_text(PROBLEM.format(command=command, parallel=IN_FLIGHT))
        self.study.write_text(STUDY.format(seeds=seeds, budget=budget, cheap_budget=cheap_budget))

    def run(self, name, kills=0, targets=("worker", "command line", "server", "ingest"), pause=1.0):
        """The study's evaluations, how often each point was simulated, and who was killed."""
        self.log.write_text("")
        workspace, rng, killed = Workspace(self.folder / name), random.Random(0), Counter()
        place = ["--workspace", str(workspace.folder), "--workers", "2"]
        commands = {
            "command line": [*OPTARENA, "run", str(self.study), *place],
            "server": [*OPTARENA, "serve", "--no-browser", "--port", str(free_port()), *place],
            "ingest": [sys.executable, "-P", "-c", INGEST, str(workspace.folder)],
        }

        def start(target):
            return subprocess.Popen(commands[target], stdout=subprocess.DEVNULL)

        processes = {"command line": start("command line")}
        try:
            while not workspace.job_queue.claims() and processes["command line"].poll() is None:
                time.sleep(0.05)
            processes |= {
                target: start(target) for target in commands if kills and target in targets and target not in processes
            }
            while killed.total() < kills and workspace.job_queue.queued():
                time.sleep(rng.uniform(0, 2 * pause))
                target = rng.choice(targets)
                if target == "worker":
                    killed[target] += _kill_a_worker(workspace, rng)
                else:
                    _end(processes[target])
                    processes[target] = start(target)
                    killed[target] += 1
            assert processes["command line"].wait(1800) == 0
        finally:
            for process in processes.values():
                _end(process)
        assert set(workspace.table("faults", "runs")["state"]) == {"done"}
        evaluations = workspace.table("faults", "evaluations")[COLUMNS].to_json(double_precision=15)
        return evaluations, Counter(self.log.read_text().splitlines()), killed


def _end(process):
    process.kill()
    process.wait()


def _kill_a_worker(workspace, rng):
    """Only a worker of this trial's own workspace, and only one that holds a run."""
    busy = [path.stem for path in (workspace.folder / "workers").glob("*.json")]
    workers = [
        process
        for process in psutil.process_iter(["cmdline", "ppid"])
        for words in [process.info["cmdline"] or []]
        if "optarena.solvers.execution.worker" in words and str(workspace.folder) in words and words[-2] in busy
    ]
    # Between its fork and its exec, a worker's child has the worker's command line.
    workers = [process for process in workers if process.info["ppid"] not in {each.pid for each in workers}]
    with suppress(psutil.NoSuchProcess, IndexError):
        rng.choice(workers).kill()
        return 1
    return 0
