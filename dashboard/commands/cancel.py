"""`optarena cancel`."""

import sys
from argparse import Namespace

from optarena.solvers.evaluation.orphans import end_cancelled
from optarena.store import Workspace
from optarena.store.text import plural


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    workspace.cancel(arguments.study)
    left = end_cancelled(workspace)
    print(f"Cancelled {arguments.study}. What was evaluated is kept.")
    if left:
        jobs, why = plural(len(left), "SLURM job"), left[0].trouble or "SLURM is slow to answer"
        print(f"Note: {jobs} could not be cancelled yet: {why}. Repeat this command later.", file=sys.stderr)
