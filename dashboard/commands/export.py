"""`optarena export`."""

from argparse import Namespace

from optarena.store import Workspace
from optarena.store.exchange.writing import export_study


def run(arguments: Namespace) -> None:
    export_study(Workspace(arguments.workspace), arguments.study, arguments.output, arguments.format)
    print(f"Wrote {arguments.output}.")
