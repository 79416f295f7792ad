"""Starting detached workers, which outlive the page, the server and the command line."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil

from optarena.solvers.evaluation.backends.dask_client import connect
from optarena.solvers.evaluation.backends.slurm.notes import JobNote, describe, notes_of, obstacle
from optarena.solvers.evaluation.orphans import end_orphans
from optarena.solvers.execution.placement import slurm_scratch
from optarena.solvers.utils.hashes import digest
from optarena.solvers.utils.processes import DETACHED, environment_tag, lower_priority, worker_environment
from optarena.solvers.utils.validation import as_integer
from optarena.store import Workspace
from optarena.store.db.call_files import CallFiles
from optarena.store.db.files import read_json
from optarena.store.queue.job_queue import Needs, QueueEntry

_OTHER_ENVIRONMENT = (
    "This study was launched with other environment variables, which its simulator may need, and no worker has them "
    "now. Run it again where it was launched, or cancel it and run it again here to use the variables set here."
)


class Pool:
    """Up to `workers` workers on a workspace, by default one a core. They get the environment of this process.

    Studies launched here go to `scheduler`. The runs of each Dask scheduler have workers of their own, and so have the
    simulators of each environment. For SLURM these local workers submit the calls, with folders under `scratch`.
    """

    def __init__(
        self,
        workspace: Workspace,
        workers: int | None = None,
        scheduler: str | None = None,
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        self.workspace = workspace
        self.size = _cores() if workers is None else as_integer(workers, "workers", low=1, high=1024)
        self.scratch = slurm_scratch(scheduler, scratch)
        self.needs = Needs(None if self.scratch else scheduler, environment_tag())
        self._environment = worker_environment()
        if self.needs.scheduler is not None:
            connect(self.needs.scheduler).close()
        self._started: dict[str, threading.Thread] = {}
        self._lock = threading.Lock()

    def start_workers(self) -> None:
        """Start workers for the runs that wait, which include those of a worker that died."""
        job_queue = self.workspace.job_queue
        end_orphans(self.workspace)
        if self.workspace.trouble():
            return
        with self._lock:
            backlog = job_queue.backlog()
            for needs in [needs for needs in backlog if needs.scheduler]:
                self._fill(_tag(needs.scheduler), backlog[needs], needs.scheduler)
            if backlog[Needs()] or backlog[Needs(None, self.needs.environment)]:
                # Any worker can take a run on formulas, so those of other launches count against the pool's size.
                busy = sum(slot.startswith("local-") for slot in job_queue.live_slots())
                formulas = min(backlog[Needs()], max(self.size - busy, 0))
                self._fill(
                    f"local-{self.needs.environment}-", formulas + backlog[Needs(None, self.needs.environment)], None
                )

    def _fill(self, prefix: str, wanted: int, scheduler: str | None) -> None:
        slots = (f"{prefix}{number}" for number in range(self.size))
        for slot in [slot for slot in slots if not self.workspace.job_queue.is_taken(slot)][:wanted]:
            if slot not in self._started or not self._started[slot].is_alive():
                self._started[slot] = self._start(slot, scheduler)

    def _start(self, slot: str, scheduler: str | None) -> threading.Thread:
        """Start a worker, and give the thread that waits to reap it."""
        folder, environment = self.workspace.folder, str(self.needs.environment)
        module, extra = ("cluster.dispatcher", [scheduler, str(self.size)]) if scheduler else ("worker", [environment])
        command = [sys.executable, "-P", "-m", f"optarena.solvers.execution.{module}", str(folder), slot, *extra]
        with (folder / "workers" / f"{slot}.log").open("ab") as log:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **DETACHED,
            )
        lower_priority(process.pid)
        reaper = threading.Thread(target=process.wait, daemon=True)
        reaper.start()
        return reaper


def blocked_reason(workspace: Workspace, study: str | None = None) -> str | None:
    """Why queued runs do not start, if anything: a full disk, a cluster that cannot take them or, for one `study`, a
    launch from another environment whose workers have gone."""
    entries = [entry for entry in workspace.job_queue.entries() if study in (None, entry.study)]
    errors = [read_json(error_path(workspace, entry.scheduler)) for entry in entries if entry.scheduler]
    errors += [_OTHER_ENVIRONMENT for entry in entries if entry.study == study and _is_stranded(workspace, entry)]
    return workspace.trouble() or next(filter(None, errors), None) or obstacle(_job_notes(workspace, entries))


def batch_jobs(workspace: Workspace, study: str) -> str | None:
    """Say how many of a study's SLURM jobs run and wait, as its workers last saw them. None where it has none."""
    return describe(_job_notes(workspace, [entry for entry in workspace.job_queue.entries() if entry.study == study]))


def _job_notes(workspace: Workspace, entries: list[QueueEntry]) -> list[JobNote]:
    lineages = {lineage for entry in entries for lineage in entry.lineages.values()}
    return notes_of(CallFiles(workspace.folder), lineages) if lineages else []


def _is_stranded(workspace: Workspace, entry: QueueEntry) -> bool:
    job_queue = workspace.job_queue
    if entry.environment == environment_tag() or not job_queue.backlog()[Needs(None, entry.environment)] * len(
        entry.lineages
    ):
        return False
    return not any(slot.startswith(f"local-{entry.environment}-") for slot in job_queue.live_slots())


def error_path(workspace: Workspace, scheduler: str) -> Path:
    return workspace.folder / "workers" / f"{_tag(scheduler)}error"


def _tag(scheduler: str | None) -> str:
    return f"cluster-{digest(scheduler)[:8]}-" if scheduler else ""


def _cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity() or [0]) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
