"""How many values an output has, where the problem file does not say.

The first evaluation that works shows it, and so how many constraints the problem has. A workspace keeps what was found
under the problem's identity, so that all runs agree.
"""

from collections.abc import Collection, Mapping
from contextlib import nullcontext
from pathlib import Path

from optarena.solvers.problems.files import with_counts
from optarena.solvers.problems.formulas.members import Member, count_elements, split_element
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import simulated, simulator_of
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.utils.validation import InputError
from optarena.store import Workspace
from optarena.store.codes import COUNTS_FOUND
from optarena.store.db.found_counts import FoundCounts, counts_file, read_counts, write_counts
from optarena.store.text import plural


def counts_in(problem: Problem, outputs: Collection[str]) -> dict[str, int]:
    """Count the values of each needed output that has several among these names of an evaluation's outputs."""
    model, counts = simulated(problem), dict[str, int]()
    for case in model.cases:
        for name in dict.fromkeys(split_element(name)[0] for name in model.program.needed_in(case)):
            if count := count_elements(Member(case).of(name), outputs):
                counts[name] = max(count, counts.get(name, 0))
    return counts


def unstated(problem: Problem, counts: Mapping[str, int]) -> dict[str, int]:
    """Keep the counts that the problem's file does not state."""
    stated = simulated(problem).formulas.counts.keys() - problem.document.get(COUNTS_FOUND, {}).keys()
    return {name: count for name, count in counts.items() if name not in stated}


def with_known_counts(problem: Problem, workspace: Workspace) -> Problem:
    """Give the problem the counts that its runs in this workspace have found, if they have."""
    known = read_counts(_file(problem, workspace)) if simulator_of(problem) else None
    return with_counts(problem, known.counts) if known else problem


def with_first_counts(problem: Problem, seen: Mapping[str, int], workspace: Workspace | None) -> Problem:
    """Give the problem the counts that it has `seen`, unless another run of the workspace was first."""
    counts = unstated(problem, seen)
    with workspace.job_queue.lock if workspace else nullcontext():
        if workspace and (known := read_counts(_file(problem, workspace))):
            if known.fault:
                raise InputError(known.fault)
            return with_counts(problem, known.counts)
        counted = with_counts(problem, counts)
        if workspace:
            found = FoundCounts(counts, counted.n_constraints, simulated(problem).program.revision)
            write_counts(_file(problem, workspace), found)
    return counted


def require_no_more(problem: Problem, seen: Mapping[str, int], workspace: Workspace | None) -> None:
    """Refuse more values than the problem has. Its earlier results may then have lacked the one that matters.

    The workspace notes this, so that it withdraws those results, and no run of the problem reuses them.
    """
    for name, count in seen.items():
        if count > (expected := simulated(problem).formulas.counts.get(name, 1)):
            fault = (
                f"The output {name} has {count} values, where the first call gave {plural(expected, 'value')}, so "
                "earlier results may be incomplete. State its count in [outputs], which makes a new revision. If the "
                'number varies although no value is missing, take one, as with pick = "max".'
            )
            if workspace and (known := read_counts(file := _file(problem, workspace))):
                write_counts(file, known._replace(fault=fault))
            raise InputError(fault)


def _file(problem: Problem, workspace: Workspace) -> Path:
    return counts_file(workspace.folder, problem_identity(problem.document, simulated(problem).program.revision))
