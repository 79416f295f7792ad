"""`optarena delete`: say what would go and stay and, with --yes, delete the study."""

from argparse import Namespace

from optarena.dashboard.views.housekeeping import what_goes, what_stays
from optarena.solvers.evaluation.orphans import end_cancelled
from optarena.store import Workspace


def run(arguments: Namespace) -> None:
    workspace, name = Workspace(arguments.workspace), arguments.study
    deletion = workspace.delete(name, dry_run=not arguments.yes)
    goes, stays = ("Deleted", "Kept") if arguments.yes else ("Would delete", "Would keep")
    print(f"{goes}: {what_goes(deletion)}.\n{stays}: {what_stays(deletion)}.")
    if not arguments.yes:
        print("Nothing was deleted. Add --yes to delete it for good.")
        return
    end_cancelled(workspace)
    if deletion.calls:
        print("`optarena purge` lists what no study uses.")
