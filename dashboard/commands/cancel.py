"""`optarena cancel`."""

from argparse import Namespace

from optarena.store import Workspace


def run(arguments: Namespace) -> None:
    Workspace(arguments.workspace).cancel(arguments.study)
    print(f"Cancelled {arguments.study}. What was evaluated is kept.")
