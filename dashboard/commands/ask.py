"""`optarena ask`: the designs to try next in a manual study, as a table to fill in."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from optarena.dashboard.figures.formats import formatted
from optarena.dashboard.views.trials import left_out_text, outdated_text
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.manual.experiment import MAX_ASKED, Experiment
from optarena.solvers.execution.manual.stored import editing
from optarena.solvers.execution.manual.tables import to_try
from optarena.solvers.execution.pool import Pool
from optarena.solvers.problems.mixtures import misplaced_sums
from optarena.solvers.studies.study import Study, read_study
from optarena.solvers.utils.validation import InputError, as_integer
from optarena.store import Workspace
from optarena.store.exchange.importing.source import clean_label
from optarena.store.queries.study_versions import present_name
from optarena.store.text import plural


def run(arguments: Namespace) -> None:
    workspace, fixed = Workspace(arguments.workspace), pairs(arguments.fix, "--fix", "NAME=VALUE")
    count = None if arguments.count is None else as_integer(arguments.count, "-n", low=1, high=MAX_ASKED)
    with editing(workspace, study_name(arguments.study, workspace)) as experiment:
        pending = experiment.pending
        if arguments.replace:
            trials, stop = experiment.replace_pending(pending, count or len(pending) or 1, fixed)
        elif pending and count is None and not fixed:
            trials, stop = pending, None
        else:
            trials, stop = experiment.ask(count or 1, fixed)
    print(formatted(to_try(experiment.problem, trials), arguments.format), flush=True)
    if stop:
        print(f"There are no further designs to try: {stop}.", file=sys.stderr)
    if earlier := len(experiment.pending) - len(trials):
        print(
            f"Still pending: {plural(earlier, 'earlier design')}. Leave out -n to list all that are.", file=sys.stderr
        )
    advise(experiment)


def advise(experiment: Experiment) -> None:
    """Say what the user may want to change before the next round."""
    notes = misplaced_sums(experiment.problem)
    if experiment.outdated:
        notes.append(f"{outdated_text(experiment.outdated)} `optarena ask --replace` gives new ones in their place.")
    if experiment.pending_left_out:
        notes.append(left_out_text(experiment.pending_left_out))
    for note in notes:
        print(f"Note: {clean_label(note)}", file=sys.stderr)


def pairs(written: Sequence[str], flag: str, form: str) -> dict[str, str]:
    """Read the values of a flag that is repeated, each with a name before its first `=`."""
    found: dict[str, str] = {}
    for text in written:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"write {form}; got '{text}'", flag)
        if found.setdefault(name, value) != value:
            raise InputError(f"{name} is given twice; keep one", flag)
    return found


def manual_study(written: str) -> Study | None:
    """Read the study's file; None if a name is given."""
    if not (written.lower().endswith(".toml") and Path(written).is_file()):
        return None
    if not (study := read_study(written)).is_manual:
        raise InputError("is not a manual study; give its problem manual = true, or use optarena run", written)
    return study


def study_name(written: str, workspace: Workspace) -> str:
    """A study's name, or its file, which is launched first."""
    if (study := manual_study(written)) is None:
        return written
    with workspace.connect() as connection:
        renamed = present_name(connection, study.name)
    launch(study, Pool(workspace), replace=True)
    if renamed and renamed != study.name:
        advice = f"the earlier one was renamed to '{renamed}'. To go on with that, give this name in {written}"
        print(f"Note: '{study.name}' is a new, empty study, as {advice}.", file=sys.stderr)
    return study.name
