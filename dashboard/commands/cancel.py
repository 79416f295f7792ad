"""`optarena cancel`."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from optarena.solvers.evaluation.backends.slurm.notes import JobNote
from optarena.solvers.evaluation.orphans import end_cancelled
from optarena.store import Workspace
from optarena.store.text import plural


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    workspace.cancel(arguments.study)
    left = end_cancelled(workspace)
    print(f"Cancelled {arguments.study}. What was evaluated is kept.")
    warn_of_jobs(left)


def warn_of_jobs(left: Sequence[JobNote]) -> None:
    if left:
        jobs, why = plural(len(left), "SLURM job"), left[0].trouble or "SLURM is slow to answer"
        print(f"Note: {jobs} could not be cancelled yet: {why}. Run `optarena cancel` again later.", file=sys.stderr)
