"""`optarena cancel`."""

from argparse import Namespace

from optarena.solvers.evaluation.orphans import end_orphans
from optarena.store import Workspace


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    workspace.cancel(arguments.study)
    end_orphans(workspace)
    print(f"Cancelled {arguments.study}. What was evaluated is kept.")
