"""`optarena trials`: a manual study's trials, its designs by their means, or its history."""

from argparse import Namespace

from optarena.dashboard.commands.ask import manual_study
from optarena.dashboard.figures.formats import formatted
from optarena.solvers.execution.manual.stored import previewed_experiment
from optarena.solvers.execution.manual.tables import all_trials, by_design, history_table
from optarena.store import Workspace


def run(arguments: Namespace) -> None:
    workspace = Workspace(arguments.workspace)
    experiment = previewed_experiment(workspace, manual_study(arguments.study) or arguments.study)
    if arguments.by_design:
        table = by_design(experiment.problem, experiment.ranked_designs())
    else:
        table = history_table(experiment) if arguments.history else all_trials(experiment)
    print(formatted(table, arguments.format))
