"""`optarena tell`: reads back the table of `optarena ask`, with the outputs filled in."""

from argparse import Namespace

from optarena.dashboard.commands.ask import study_name
from optarena.dashboard.figures.formats import number
from optarena.solvers.api.optimizer import experiment_result
from optarena.solvers.execution.manual.stored import editing
from optarena.solvers.execution.manual.tables import read_results
from optarena.store import Workspace
from optarena.store.exchange.importing.source import from_path
from optarena.store.text import plural


def run(arguments: Namespace) -> None:
    workspace, source = Workspace(arguments.workspace), from_path(arguments.file)
    with editing(workspace, study_name(arguments.study, workspace)) as experiment:
        receipt = experiment.tell(read_results(source, experiment, arguments.decimal))
        result = experiment_result(experiment)
    print(f"{receipt.sentence()} {len(experiment.pending)} pending.")
    print(result.message)
    for remark, count in result.notes.items():
        print(f"{remark} That holds for {plural(count, 'result')}.")
    if result.design:
        design = (
            f"{name} = {value if isinstance(value, str) else number(value)}" for name, value in result.design.items()
        )
        print(f"{', '.join(design)}: objective {number(result.fun)}")
