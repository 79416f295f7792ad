"""A Dask scheduler and its workers as processes on loopback."""

import subprocess
import sys

import numpy as np
from support.serving import free_port, wait_for_port

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
COLUMNS = ["run", "evaluation", "iteration", "nfe", "ncc", "cost", "x", "f", "g", "status"]


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes, port = folder, [], free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("dask_scheduler", "--port", str(port))
        wait_for_port(port, self.scheduler)

    def add_worker(self, threads):
        flags = ["--nthreads", str(threads), "--no-nanny", "--local-directory", str(self._folder)]
        return self._start("dask_worker", self.address, *flags)

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, module, *flags):
        with (self._folder / "dask.log").open("ab") as log:
            command = [sys.executable, "-P", "-m", f"distributed.cli.{module}", *flags, *_LOOPBACK]
            self._processes.append(subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log))
        return self._processes[-1]


def histories(workspace, study):
    """Each run's evaluations, with their numbers to the last bit."""
    runs = workspace.table(study, "evaluations").groupby(["problem", "solver", "seed"])
    return {
        run: [repr([np.asarray(value).tolist() for value in row]) for row in rows[COLUMNS].to_numpy()]
        for run, rows in runs
    }
