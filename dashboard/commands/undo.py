"""`optarena undo`: takes back a save of a manual study."""

from argparse import Namespace

from optarena.dashboard.commands.ask import study_name
from optarena.dashboard.commands.tell import answer_lines, change_lines
from optarena.solvers.execution.manual.changes import changes_in
from optarena.solvers.execution.manual.stored import editing
from optarena.store import Workspace
from optarena.store.exchange.importing.source import clean_label


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    with editing(workspace, study_name(arguments.study, workspace)) as experiment:
        start, save = len(experiment.log), experiment.undo(arguments.save)
        lines = list(change_lines(list(changes_in(experiment.log, experiment.problem, start))))
    lines.append(f"Save {save} is undone. {len(experiment.pending)} pending.")
    lines += answer_lines(experiment)
    print(*map(clean_label, lines), sep="\n")
