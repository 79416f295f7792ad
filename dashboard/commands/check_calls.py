"""The part of `optarena check` that calls a simulator, and says what went in and what came out."""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from optarena.dashboard.commands.answer import first_outputs
from optarena.solvers.analysis.design_check import value_text
from optarena.solvers.evaluation.backends import Finished
from optarena.solvers.evaluation.backends.call_folder import exited_cleanly, step_seconds
from optarena.solvers.evaluation.backends.process import ProcessBackend
from optarena.solvers.evaluation.backends.slurm.routing import SlurmOrOther
from optarena.solvers.evaluation.cache import Cache
from optarena.solvers.evaluation.counts import with_known_counts
from optarena.solvers.evaluation.evaluator import evaluate_anew
from optarena.solvers.evaluation.stated_revisions import with_known_simulator
from optarena.solvers.problems.files import misplaced_keys
from optarena.solvers.problems.model import Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Request, simulated
from optarena.solvers.problems.simulator.program import Simulator
from optarena.solvers.problems.simulator.template_trials import template_warnings
from optarena.solvers.utils.arrays import Array
from optarena.store.codes import COUNTS_FOUND
from optarena.store.db.calls import Call
from optarena.store.queue.storage import workspace_folder
from optarena.store.text import listed
from optarena.store.workspace import Workspace


def simulate(problem: Problem, point: Array, folder: str | None) -> tuple[Problem, Outputs]:
    """Make a call for each case, which is kept where the workspace exists. Also give the problem as they show it."""
    workspace = Workspace(folder) if workspace_folder(folder).is_dir() else None
    if workspace:
        workspace.require_writable()
        problem = with_known_counts(with_known_simulator(problem, workspace, remember=True), workspace)
    for warning in template_warnings(problem):
        print(f"Warning: {warning}", file=sys.stderr)
    simulator, requests = simulated(problem).program, simulated(problem).requests(point)
    print(*_inputs(simulator, requests), sep="\n", flush=True)
    for hint in (
        *(f"{hint}." for hint in misplaced_keys(problem.document)),
        *simulator.hints(),
        *_old_decks(simulator),
    ):
        note(hint)
    for name in simulator.copied_files():
        note(f"Each call gets a copy of {name} from beside the problem file. If a step makes it, delete that one.")
    cache = Cache(problem, workspace)
    backend = _Reporting(simulator, cache.files.scratch)
    try:  # a batch job may be pending at this point, and is then collected first
        with _signals_as_interrupts():
            [outputs] = evaluate_anew(cache, point[None], SlurmOrOther(simulator, cache.files, backend), retries=0)
    finally:
        for request in requests:
            for line in backend.reports.get(request.case, ()):
                print(line)
    for request, call in zip(requests, (outputs.source and outputs.source.calls) or (), strict=False):
        if (kept := cache.files.kept(call)).is_dir():
            print(f"{f'The files of {request.case}' if request.case else 'Its files'} are kept in {kept}")
    for name, count in cache.problem.document.get(COUNTS_FOUND, {}).items():
        note(f"{name} has {count} values. A run expects as many as its first result has, unless [outputs] has a count.")
    return cache.problem, outputs


def note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """Have a closed terminal end the calls as Ctrl-C does, since no worker will collect them."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if is_main and hasattr(signal, name)]
    heard = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]  # nohup ignores SIGHUP
    for number in heard:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in heard:
            signal.signal(number, signal.SIG_DFL)


def _old_decks(simulator: Simulator) -> Iterator[str]:
    for name in simulator.templates.targets if simulator.files() else ():
        if (simulator.folder / name).is_file() and all(name != each.source for each in simulator.templates.files):
            yield (
                f"An old {name} lies beside the problem file. The filled one is in the folder in which a call starts, "
                "so a script that looks beside itself gets the old one."
            )


def _inputs(simulator: Simulator, requests: list[Request]) -> Iterator[str]:
    for template in simulator.templates.files:
        decks: dict[bytes, list[str]] = {}
        for request in requests:
            decks.setdefault(request.decks[template.target], []).append(request.case or "")
        for deck, cases in decks.items():
            whose = f" for {listed(cases)}" if len(decks) > 1 else ""
            yield f"{template.target}, filled from {template.source}{whose}:"
            yield from template.excerpt(deck)
    for at, step in enumerate(simulator.steps):
        command = simulator.name if simulator.function else subprocess.list2cmdline(simulator.command_line(at=at))
        which = f"step {at + 1}: " if simulator.step_files else ""
        yield f"Running {which}{command}{f', with {step.stdin} as standard input' if step.stdin else ''}"
    for request in requests:
        yield f"  input{f' of {request.case}' if request.case else ''}: {json.dumps(request.inputs)}"
    yield f"  revision: {simulator.revision} ({_basis(simulator)})"


class _Reporting(ProcessBackend):
    """Notes what each case's call gave while its folder is still there."""

    def __init__(self, simulator: Simulator, scratch: Path) -> None:
        super().__init__(simulator, scratch)
        self.reports: dict[str | None, list[str]] = {}

    def poll(self, call: Call) -> Finished | None:
        if finished := super().poll(call):
            self.reports[call.case] = list(_report(self.simulator, finished.call, self.folder(call)))
        return finished


def _report(simulator: Simulator, call: Call, folder: Path) -> Iterator[str]:
    is_explained = simulator.outputs.rules and exited_cleanly(folder)
    subject = f"The case {call.case}" if call.case else "The call" if simulator.step_files else "It"
    for at, seconds in enumerate(step_seconds(folder) if simulator.step_files else ()):
        yield f"{simulator.label(at)} took {seconds:.2f} s{f' for {call.case}' if call.case else ''}."
    yield f"{subject} took {call.seconds or 0:.2f} s{', and gave' if call.outputs or is_explained else '.'}"
    if is_explained:
        yield from (f"  {line}" for line in simulator.outputs.explain(folder / "work", folder / "output"))
    else:
        yield from first_outputs([f"  {name} = {value_text(value, 6)}" for name, value in call.outputs.items()])
    for pattern in simulator.keep:
        if exited_cleanly(folder) and not any((folder / "work").glob(pattern)):
            note(f"keep has {pattern}, and the call left no such file.")


def _basis(simulator: Simulator) -> str:
    if simulator.stated_revision:
        return "as stated"
    files = [*(file.name for file in simulator.files()), *(template.source for template in simulator.templates.files)]
    return ", ".join(files) or "of the command alone; list its files under sources"
