"""Where a run's simulator calls are made: as batch jobs if its latest launch was for SLURM."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from optarena.solvers.evaluation.backends import Backend
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.backends.slurm.backend import Placement
from optarena.solvers.evaluation.backends.slurm.commands import poll_seconds, require_accepted
from optarena.solvers.evaluation.backends.slurm.routing import SlurmOrOther
from optarena.solvers.execution.attempts import attempt_here
from optarena.solvers.execution.recorder import Recorder
from optarena.solvers.problems.simulator.model import simulator_of
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.problems.simulator.slurm_options import sbatch_options
from optarena.solvers.studies.study import Study
from optarena.solvers.utils.validation import InputError, inside
from optarena.store import Workspace
from optarena.store.db.call_files import CallFiles
from optarena.store.db.files import read_json
from optarena.store.queue.job_queue import Job
from optarena.store.queue.journal import End, Journal
from optarena.store.text import listed

SLURM = "slurm"
DEFAULT_SCRATCH = "~/optarena-scratch"  # the home folder is the one that nearly every cluster shares


def slurm_scratch(scheduler: str | None, scratch: str | os.PathLike[str] | None) -> Path | None:
    """Make the folder for the calls of batch jobs, and give it. There is none unless the scheduler is SLURM."""
    if str(scheduler).lower() != SLURM:
        if scratch is not None:
            raise InputError(f"is the folder for batch jobs, so it goes with the scheduler '{SLURM}'", "scratch")
        return None
    poll_seconds()  # refuses a faulty setting now, and not in a worker
    # Links stay as they are written, since they may lead elsewhere on the nodes.
    folder = Path(os.path.normpath(Path(scratch or DEFAULT_SCRATCH).expanduser().absolute()))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made ({error.strerror}); name another folder", "scratch") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be written to; name another folder", "scratch")
    return folder


def require_accepted_options(study: Study) -> None:
    """Refuse a study with a problem file whose `[slurm]` table is faulty, or is rejected by sbatch."""
    files = {entry["label"]: entry.get("id", "") for entry in study.document["problems"] if isinstance(entry, dict)}
    problems = {files.get(cell.problem, cell.problem): cell.spec.problem for cell in study.plain_cells}
    for file, problem in problems.items():
        if problem.folder and simulator_of(problem):
            with inside(str(problem.folder / Path(file).name)):
                require_accepted(sbatch_options(problem.document))


def warn_of_local_calls(study: Study) -> None:
    """Say so where a problem that is meant for SLURM is launched without it, perhaps on a login node."""
    if labels := [cell.problem for cell in study.cells if "slurm" in cell.spec.problem.document]:
        text = "Note: without --scheduler slurm, the calls of %s run on this machine, and [slurm] has no effect."
        logging.getLogger(__name__).warning(text, listed(labels))


def attempt_as_placed(
    workspace: Workspace,
    job: Job,
    journal: Journal,
    recorder: Recorder,
    backend: Callable[[Simulator], Backend] | None = None,
) -> End:
    """Run the solver in this process. Calls that are no batch jobs run here too, unless they get another `backend`."""
    files, latest = CallFiles(workspace.folder), job

    def placement() -> Placement | None:
        """Each launch rewrites the run's file, also while a worker has the run."""
        nonlocal latest
        latest = read_json(workspace.job_queue.job_path(job["run"])) or latest
        if "scratch" not in latest:
            return None
        return Placement(Path(latest["scratch"]), list(sbatch_options(latest["problem"]["document"]).values()))

    def placed(simulator: Simulator) -> Backend:
        other = backend(simulator) if backend else ProcessBackend(simulator, files.scratch)
        return SlurmOrOther(simulator, files, other, placement)

    return attempt_here(workspace, job, journal, recorder, placed)
