"""What the workspace notes of each batch job, so that any process can find, show or cancel it without asking SLURM."""

from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

from optarena.store.db.call_files import CallFiles
from optarena.store.db.files import read_json, write_json
from optarena.store.text import listed

NOTE_FILE = "slurm.json"  # in the folder where the call would run locally


class Stage(StrEnum):
    UNSENT = "unsent"  # there is no job
    UNSURE = "unsure"  # sbatch has been started, and has given no answer
    QUEUED = "queued"
    RUNNING = "running"
    UNWANTED = "unwanted"  # it is yet to be cancelled
    OVER = "over"  # only its folder is left


@dataclass(frozen=True)
class JobNote:
    folder: str  # under the scratch folder
    lineage: str | None
    stage: Stage = Stage.UNSENT
    job: str | None = None  # SLURM's id
    since: float = 0.0  # when it was submitted, or cancelled
    reason: str | None = None  # why it does not run yet
    trouble: str | None = None  # why nothing is known of it


def read_note(home: Path) -> JobNote | None:
    stored = read_json(home / NOTE_FILE)
    return JobNote(**stored | {"stage": Stage(stored["stage"])}) if stored else None


def write_note(home: Path, note: JobNote) -> None:
    write_json(home / NOTE_FILE, asdict(note))


def notes_of(files: CallFiles, lineages: Collection[str] | None = None) -> list[JobNote]:
    """Read the notes of these lineages' jobs, or of all."""
    notes = filter(None, map(read_note, files.scratch.glob("*")))
    return [note for note in notes if lineages is None or note.lineage in lineages]


def describe(notes: Collection[JobNote]) -> str | None:
    """Say how many jobs run and wait, and why they wait."""
    stages = {"running": [Stage.RUNNING], "queued": [Stage.QUEUED], "not yet submitted": [Stage.UNSENT, Stage.UNSURE]}
    parts = []
    for words, its_stages in stages.items():
        if reasons := Counter(note.reason for note in notes if note.stage in its_stages):
            why = listed(reason for reason, _ in reasons.most_common() if reason) if any(reasons) else None
            parts.append(f"{reasons.total():,} {words} ({why})" if why else f"{reasons.total():,} {words}")
    return f"SLURM jobs: {', '.join(parts)}" if parts else None


def obstacle(notes: Collection[JobNote]) -> str | None:
    """Say what keeps these jobs from going on, if anything. A limit on jobs does not, while some are in the queue."""
    sent = [note for note in notes if note.stage in (Stage.QUEUED, Stage.RUNNING)]
    if trouble := next((note.trouble for note in sent if note.trouble), None):
        return f"Runs are waiting for SLURM: {trouble}. Jobs that have started go on, and their results are collected."
    reasons = (note.reason for note in notes if note.stage in (Stage.UNSENT, Stage.UNSURE))
    if not sent and (reason := next(filter(None, reasons), None)):
        return f"Runs are waiting for SLURM: {reason}. They go on once it takes jobs, and nothing is lost."
    return None
