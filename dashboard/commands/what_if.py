"""`optarena what-if`."""

from argparse import Namespace

from optarena.dashboard.commands.run import SOME_RUNS_FAILED
from optarena.dashboard.figures.formats import formatted
from optarena.solvers.api.what_if import what_if
from optarena.solvers.studies.changes import assignments
from optarena.store import Workspace


def run(arguments: Namespace) -> int:
    workspace = Workspace(arguments.workspace)
    table = what_if(
        arguments.study,
        assignments(arguments.set),
        workspace,
        confirm=arguments.confirm,
        problems=arguments.problem,
        scheduler=arguments.scheduler,
        scratch=arguments.scratch,
    )
    print(formatted(table, arguments.format))
    failed = (workspace.studies().set_index("study").at[name, "failed"] for name in table["study"].dropna())
    return SOME_RUNS_FAILED if any(failed) else 0
