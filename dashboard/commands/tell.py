"""`optarena tell`: reads back the table of `optarena ask`, with the outputs filled in, and lists what it changes."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

from optarena.dashboard.commands.ask import advise, manual_study, pairs, study_name
from optarena.dashboard.figures.formats import number
from optarena.dashboard.views.phrases import replicates_text
from optarena.dashboard.views.trials import design_text, recommendation_text, trials_text
from optarena.solvers.api.optimizer import experiment_result
from optarena.solvers.execution.manual.changes import Change, summary
from optarena.solvers.execution.manual.experiment import Experiment
from optarena.solvers.execution.manual.plan import Doubt
from optarena.solvers.execution.manual.results import Meaning
from optarena.solvers.execution.manual.sheets import ResultSheet
from optarena.solvers.execution.manual.stored import editing, previewed_experiment
from optarena.solvers.execution.manual.tables import change_table, note_on_design
from optarena.solvers.execution.manual.telling import plan_sheet
from optarena.solvers.utils.validation import inside
from optarena.store import Workspace
from optarena.store.exchange.importing.source import Source, clean_label, from_path
from optarena.store.text import plural

_SAVED = "This is save {}. `optarena undo` takes it back."
_ANSWERED_BY_CORRECT = (Doubt.DIFFERS, Doubt.OTHER_DESIGNS)
_REMEDIES = {
    Doubt.DIFFERS: "Give --correct to replace the stored result, or --add to keep both.",
    Doubt.OUTDATED: "Give --keep-corrections to take only what is new, or --revert to go back to its values.",
    Doubt.OTHER_DESIGNS: "Give --add to add its rows as new trials, or --correct if they were tried in place of those.",
    Doubt.OUTSIDE: "Correct it, change the problem so that it allows it, or give --keep-outside. It is then kept, but "
    "cannot be the best design.",
}


def run(arguments: Namespace) -> None:
    workspace, source = Workspace(arguments.workspace), from_path(arguments.file)
    if arguments.preview:
        experiment = previewed_experiment(workspace, manual_study(arguments.study) or arguments.study)
        lines, ending = _tell(experiment, source, arguments), ["This is a preview; nothing was saved."]
    else:
        with editing(workspace, study_name(arguments.study, workspace)) as experiment:
            saves, lines = experiment.saves, _tell(experiment, source, arguments)
        ending = [_SAVED.format(experiment.saves)] if experiment.saves > saves else []
    print(*map(clean_label, [*lines, *answer_lines(experiment), *ending]), sep="\n", flush=True)
    advise(experiment)


def change_lines(changes: Sequence[Change]) -> Iterator[str]:
    for row in change_table(changes).itertuples():
        values = f"{row.old} → {row.new or 'nothing'}" if row.old else row.new
        yield f"Trial {row.trial}{f' ({row.place})' if row.place else ''}, {row.change}: {values}"


def answer_lines(experiment: Experiment) -> Iterator[str]:
    """Give the best design, what to keep in mind of the results, and the recommended design."""
    problem, result = experiment.problem, experiment_result(experiment)
    yield result.message
    for best in experiment.ranked_designs()[: bool(result.design)]:
        details = [replicates_text(best.replicates, best.std, best.failures), trials_text(best), note_on_design(best)]
        yield f"{design_text(result.design)}: objective {number(best.f)} ({'; '.join(filter(None, details))})"
    if result.recommended:
        yield recommendation_text(problem, result)
    for remark, count in result.notes.items():
        yield f"{remark} That holds for {plural(count, 'result')}."


def _tell(experiment: Experiment, source: Source, arguments: Namespace) -> list[str]:
    headers = pairs(arguments.column, "--column", "NAME=HEADER")
    sheet = ResultSheet(source, experiment, headers, arguments.decimal, arguments.sheet)
    rows, answers = sheet.read(), _answers(arguments)
    results = rows.meaning(Meaning.REPLICATE if arguments.replicates else None)
    plan = plan_sheet(experiment, results, answers, always_ask=arguments.add or arguments.replicates)
    # Where the flag answers no question, it is meant for all rows.
    if arguments.correct and plan.doubts.keys().isdisjoint(_ANSWERED_BY_CORRECT):
        plan = plan_sheet(experiment, rows.meaning(Meaning.CORRECTION), answers)
    with inside(sheet.place):
        experiment.save(plan, _REMEDIES)
    counts = f"{summary(plan.changes)} {len(experiment.pending)} pending."
    return [*change_lines(plan.effective), *rows.notes, *plan.notes, counts]


def _answers(arguments: Namespace) -> dict[Doubt, bool]:
    answers = {Doubt.OUTSIDE: True} if arguments.keep_outside else {}
    if arguments.correct or arguments.add or arguments.replicates:
        answers |= dict.fromkeys(_ANSWERED_BY_CORRECT, arguments.correct)
    if arguments.revert or arguments.keep_corrections:
        answers[Doubt.OUTDATED] = arguments.revert
    return answers
