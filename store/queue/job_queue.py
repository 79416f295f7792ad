"""The files through which studies and workers meet, so that no worker ever waits for the database.

jobs/<run>.json        the run is wanted; removing it cancels the run
queue/<study>.json     the runs that a study wants, in order
workers/<slot>.lock    held by a worker for as long as it lives, which is its only sign of life
workers/<slot>.json    the run that this worker has claimed
journals/<run>.journal
"""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

from filelock import FileLock, Timeout

from optarena.store.db.files import read_json, relocated, remove, write_json


class Job(TypedDict):
    """A run as a worker needs it, and as `stored.runs.definition` holds it."""

    run: str
    seed: int
    problem: dict[str, Any]  # its document and, with a simulator or a function, its program, revision and folder
    solver: dict[str, Any]  # its id, revision and options, and its file if it has one
    rules: dict[str, Any]
    home: NotRequired[str]  # where the workspace was, if the job names a path
    lineage: NotRequired[str]  # on a simulator: the first of the runs whose record it shares
    from_revision: NotRequired[str]  # the older revision of the solver that began that record
    in_process: NotRequired[bool]  # whether only the process that launched it can compute it
    scratch: NotRequired[str]  # only in the queue, where its calls are batch jobs of SLURM: the folder for them


class Needs(NamedTuple):
    """What a run asks of its worker: a cluster, for a simulator the environment of its launch, or for Python objects
    the process that holds them, which is known by its slot."""

    scheduler: str | None = None
    environment: str | None = None
    host: str | None = None


@dataclass(frozen=True)
class QueueEntry:
    """A study's place in the queue."""

    path: Path
    study: str
    runs: list[str]
    scheduler: str | None
    environment: str | None = None
    host: str | None = None
    lineages: dict[str, str] = field(default_factory=dict)  # of its runs on simulators
    hosted: dict[str, bool] = field(default_factory=dict)  # its runs that need the host, as keys for a quick look-up

    def needs(self, run: str) -> Needs:
        if run in self.hosted:
            return Needs(host=self.host)
        return Needs(self.scheduler, self.environment if run in self.lineages and not self.scheduler else None)


class JobQueue:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        for name in ("jobs", "queue", "workers", "journals", "calls"):
            (folder / name).mkdir(exist_ok=True)
        self.lock = FileLock(folder / "spool.lock", poll_interval=0.002)

    def journal_path(self, run: str) -> Path:
        return self.folder / "journals" / f"{run}.journal"

    def job_path(self, run: str) -> Path:
        return self.folder / "jobs" / f"{run}.json"

    def finished_calls(self) -> list[Path]:
        return [self.folder / "calls" / f"{name}.json" for name in self._names("calls", ".json")]

    def journalled(self) -> set[str]:
        return self._names("journals", ".journal")

    def queued(self) -> set[str]:
        return self._names("jobs", ".json")

    def entries(self) -> list[QueueEntry]:
        with self.lock:  # Windows cannot replace a file while it is being read
            paths = (self.folder / "queue").glob("*.json")
            return [QueueEntry(path, **entry) for path in paths if (entry := read_json(path))]

    def lineages(self) -> set[str]:
        """Those of the queued runs on simulators."""
        with self.lock:
            queued = self.queued()
            return {lineage for entry in self.entries() for run, lineage in entry.lineages.items() if run in queued}

    def is_queued(self, study: str) -> bool:
        return self._queue_path(study).exists()

    def enqueue(self, study: str, jobs: Mapping[str, Job], needs: Needs | None = None) -> None:
        """Make `jobs`, by run id, all that this study wants. Runs that no study wants any longer are cancelled."""
        with self.lock:
            if jobs:
                lineages = {run: job["lineage"] for run, job in jobs.items() if "lineage" in job}
                hosted = {run: True for run, job in jobs.items() if job.get("in_process")}
                path = self._queue_path(study)
                self._write_queue(QueueEntry(path, study, list(jobs), *needs or Needs(), lineages, hosted))
            else:
                remove(self._queue_path(study))
            present = self.queued()
            for run, job in jobs.items():
                if run not in present or job.keys() & {"home", "in_process"}:  # its files may have moved since
                    write_json(self.job_path(run), job)
            for run in present.difference(*(entry.runs for entry in self.entries())):
                remove(self.job_path(run))

    def cancel_hostless(self) -> None:
        """Cancel the runs whose host has ended, since no worker could compute them."""
        with self.lock:
            for entry in self.entries():
                if entry.host and entry.hosted and not self.is_taken(entry.host):
                    for run in entry.hosted:
                        remove(self.job_path(run))
                    self._write_queue(
                        replace(entry, runs=[run for run in entry.runs if run not in entry.hosted], hosted={})
                    )
            for path in (self.folder / "workers").glob("host-*.lock"):
                if not self.is_taken(path.stem):
                    remove(path)

    def rename(self, study: str, new_name: str) -> None:
        with self.lock:
            if entry := read_json(self._queue_path(study)):
                self._write_queue(QueueEntry(self._queue_path(new_name), **entry | {"study": new_name}))
                remove(self._queue_path(study))

    def take_slot(self, slot: str) -> FileLock | None:
        """The slot's lock, for its new worker to hold; None where it has a worker."""
        with self.lock:
            lock = FileLock(self.folder / "workers" / f"{slot}.lock", thread_local=False)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                return None
            remove(self._claim_path(slot))
            return lock

    def is_taken(self, slot: str) -> bool:
        if lock := self.take_slot(slot):
            lock.release()
        return lock is None

    def live_slots(self) -> set[str]:
        with self.lock:
            return {slot for slot in self._names("workers", ".json") if self.is_taken(slot)}

    def claims(self) -> dict[str, str]:
        """The runs that live workers have claimed, each with the study that it was claimed for."""
        with self.lock:
            live = self.live_slots()
            return {claim["run"]: claim["study"] for slot in live if (claim := read_json(self._claim_path(slot)))}

    def claim(self, slot: str, scheduler: str | None = None, environment: str | None = None) -> Job | None:
        """The next job for this worker, from the study with the fewest workers that has waited longest."""
        suitable = [Needs(host=slot)] if slot.startswith("host-") else [Needs(scheduler), Needs(scheduler, environment)]
        with self.lock:
            remove(self._claim_path(slot))
            for entry, run in self._unclaimed():
                if entry.needs(run) not in suitable:
                    continue
                job: Job | None = read_json(self.job_path(run))
                if job is None:
                    remove(self.job_path(run))
                    continue
                write_json(self._claim_path(slot), {"run": run, "study": entry.study})
                entry.path.touch()
                return self._relocated(job)
            return None

    def backlog(self) -> Counter[Needs]:
        """How many runs wait for a worker, by what they need of it."""
        with self.lock:
            return Counter(needs for _, needs in {(run, entry.needs(run)) for entry, run in self._unclaimed()})

    def finish(self, run: str) -> None:
        with self.lock:
            remove(self.job_path(run))

    def _unclaimed(self) -> Iterator[tuple[QueueEntry, str]]:
        queued, claims = self.queued(), self.claims()
        workers = Counter(claims.values())
        for entry in sorted(self.entries(), key=lambda entry: (workers[entry.study], entry.path.stat().st_mtime_ns)):
            if queued.isdisjoint(entry.runs):
                remove(entry.path)
            yield from ((entry, run) for run in entry.runs if run in queued and run not in claims)

    def _relocated(self, job: Job) -> Job:
        for part, key in ((job["problem"], "folder"), (job["solver"], "file")):
            if key in part:
                part[key] = str(relocated(part[key], job.get("home"), self.folder))
        return job

    def _write_queue(self, entry: QueueEntry) -> None:
        write_json(entry.path, {name: value for name, value in vars(entry).items() if name != "path"})
        os.utime(entry.path, (1, 1))  # not served yet, so first in turn

    def _queue_path(self, study: str) -> Path:
        return self.folder / "queue" / f"{hashlib.sha256(study.encode()).hexdigest()[:20]}.json"

    def _claim_path(self, slot: str) -> Path:
        return self.folder / "workers" / f"{slot}.json"

    def _names(self, folder: str, suffix: str) -> set[str]:
        with os.scandir(self.folder / folder) as entries:
            return {entry.name.removesuffix(suffix) for entry in entries if entry.name.endswith(suffix)}
