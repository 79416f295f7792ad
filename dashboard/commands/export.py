"""`optarena export`."""

import sys
from argparse import Namespace

from optarena.store import Workspace
from optarena.store.exchange.writing import export_study


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    if arguments.format == "package":
        _export_package(workspace, arguments.study, arguments.output)
    else:
        export_study(workspace, arguments.study, arguments.output, arguments.format)
        print(f"Wrote {arguments.output}.")


def _export_package(workspace: Workspace, study: str, folder: str) -> None:
    # Imported only now, as the other formats take half the time without the solvers.
    from optarena.solvers.api.reviewing.package import plan_package
    from optarena.solvers.api.reviewing.writing import write_package

    package = plan_package(workspace, study)
    write_package(package, folder)
    print(f"Wrote {folder}. Its README.md says how to install and run it.")
    if package.files.copies:
        print("It holds these files of yours. Read them before you send it:")
        print(*(f"  {file}" for file in package.files.copies.values()), sep="\n")
    for caveat in package.caveats:
        print(f"Note: {caveat}", file=sys.stderr)
