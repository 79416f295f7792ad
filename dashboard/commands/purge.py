"""`optarena purge`: list what no study uses and, with --yes, delete it."""

from argparse import Namespace

from optarena.dashboard.views.housekeeping import contents, purged
from optarena.solvers.stored.unused import find_unused, purge
from optarena.store import Workspace
from optarena.store.errors import not_found


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    unused = {item.id: item for item in find_unused(workspace)}
    for name in arguments.items:
        if name not in unused:
            raise not_found("id", name, unused)
    items = [item for name, item in unused.items() if name in arguments.items or not arguments.items]
    if not items:
        print("Studies use all that this workspace holds.")
        return
    width = max(len(item.id) for item in items)
    for item in items:
        print(f"{item.id:{width}}  {item.what}: {contents(item)}.")
    if arguments.yes:
        purge(workspace, items)
        print(purged(items))
    else:
        print("Nothing was deleted. Add --yes to purge these for good, and ids to purge only some.")
