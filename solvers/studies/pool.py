"""Starting detached workers, which outlive the page, the server and the command line."""

import os
import subprocess
import sys
import threading

import psutil

from optarena.solvers.inputs import as_integer
from optarena.solvers.processes import DETACHED, worker_environment
from optarena.solvers.studies.simulations import end_orphans
from optarena.store import Workspace


class Pool:
    """Up to `workers` workers on a workspace, by default one a core. Pools share the slots, so the largest decides."""

    def __init__(self, workspace: Workspace, workers: int | None = None, scheduler: str | None = None) -> None:
        self.workspace = workspace
        self.size = _cores() if workers is None else as_integer(workers, "workers", low=1, high=1024)
        self.scheduler = scheduler
        self._started: dict[str, threading.Thread] = {}
        self._lock = threading.Lock()

    def top_up(self) -> None:
        """Start workers for the runs that wait, which include those of a worker that died."""
        spool = self.workspace.spool
        end_orphans(self.workspace)
        if self.workspace.trouble():
            return
        with self._lock:
            free = [slot for slot in map(str, range(self.size)) if not spool.is_taken(slot)]
            for slot in free[: spool.backlog()[None]]:
                if slot not in self._started or not self._started[slot].is_alive():
                    self._started[slot] = self._start(slot)

    def _start(self, slot: str) -> threading.Thread:
        """Start a worker, and give the thread that waits to reap it."""
        folder = self.workspace.folder
        command = [sys.executable, "-P", "-m", "optarena.solvers.studies.worker", str(folder), slot]
        with (folder / "workers" / f"{slot}.log").open("ab") as log:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=worker_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **DETACHED,
            )
        reaper = threading.Thread(target=process.wait, daemon=True)
        reaper.start()
        return reaper


def _cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity() or [0]) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
