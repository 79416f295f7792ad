"""What has become of each solver since a baseline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import Any

import pandas as pd

from optarena.solvers.api.reviewing.baseline import Baseline
from optarena.store import Workspace
from optarena.store.db.states import RunState
from optarena.store.exchange.bundle.manifest import MANIFEST
from optarena.store.exchange.bundle.reader import read_bundle
from optarena.store.exchange.bundle.side_by_side import ROUNDING, agree, attempts_of, have_other_values, only
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.source import from_uploads
from optarena.store.exchange.writing import exported_bytes
from optarena.store.measures.estimates import is_paired
from optarena.store.measures.regression import least_runs, regression_table
from optarena.store.text import listed, plural

_CRITERIA = {"successes": "how often it reaches the target", "cost": "the cost of the target", "error": "final error"}


class Change(StrEnum):
    IDENTICAL = "identical"
    NOT_SHOWN = "not shown to differ"
    BETTER = "better"
    WORSE = "worse"


@dataclass(frozen=True)
class Finding:
    solver: str
    change: Change
    evidence: str


def findings(baseline: Baseline, workspace: Workspace, study: str) -> tuple[list[Finding], list[str]]:
    """Compare a study that has ended with its baseline. Gives a finding for each solver, and notes on them all."""
    before = baseline.bundle
    now = read_bundle(from_uploads({"now.zip": exported_bytes(workspace, study, "bundle")}), MANIFEST)
    pairs = {(member["problem"], member["solver"]) for member in before.study.members}
    now = only(now, [member for member in now.study.members if (member["problem"], member["solver"]) in pairs])
    runs = _matched_runs(before, now)
    by_solver = dict(iter(runs.groupby("solver", sort=False)))
    solvers = list(dict.fromkeys(member["solver"] for member in now.study.members))
    # A solver that only repeats the bundle's runs cannot fail a test, so it takes no share of the level.
    tested = [solver for solver in solvers if not _only_repeats(by_solver[solver])]
    tests: dict[str, Any] = {}
    if tested:
        attempts, resolution = attempts_of(before, now)
        tests = {row.solver: row for row in regression_table(attempts, tested, resolution).itertuples()}
    found = [_finding(solver, by_solver[solver], tests.get(solver), len(tested)) for solver in solvers]
    for place, each in enumerate(found):
        if (compared := by_solver[each.solver]["problem"].nunique()) < len(baseline.problems):
            extent = f"Only {compared:,} of the bundle's {len(baseline.problems):,} problems could be compared."
            found[place] = replace(each, evidence=f"{each.evidence} {extent}")
    return found, baseline.notes + list(_notes(runs, baseline))


def _matched_runs(before: Incoming, now: Incoming) -> pd.DataFrame:
    """Make a row for each problem, solver and seed of either side. The bundle's columns end in `_before`."""
    ours, theirs = (
        pd.DataFrame(side.study.members, columns=["problem", "solver", "run"]).merge(
            pd.DataFrame(side.study.runs, columns=["run", "seed", "state", "evaluations"])
        )
        for side in (now, before)
    )
    runs = ours.merge(theirs, "outer", ["problem", "solver", "seed"], suffixes=("", "_before"))
    runs["paired"] = runs["run"].notna() & runs["run_before"].notna()
    twins = runs[runs["paired"]]
    rows = [(now.rows[run], before.rows[twin]) for run, twin in zip(twins["run"], twins["run_before"], strict=True)]
    checks: dict[str, Callable[..., bool]] = {
        "identical": agree,
        "alike": partial(agree, within=ROUNDING),
        "other_values": have_other_values,
    }
    for name, holds in checks.items():
        runs[name] = runs.index.isin(twins.index[[holds(*pair) for pair in rows]])
    runs.loc[runs["state"] != runs["state_before"], ["identical", "alike"]] = False
    ever_failed = runs["state_before"].eq(RunState.FAILED).groupby([runs["problem"], runs["solver"]]).transform("any")
    excused = runs["state"].eq(RunState.FAILED) & ever_failed & runs["state_before"].ne(RunState.DONE)
    runs["broken"] = runs["run"].notna() & runs["state"].ne(RunState.DONE) & ~excused
    return runs


def _only_repeats(runs: pd.DataFrame) -> bool:
    return bool(runs.loc[runs["run"].notna(), "alike"].all())


def _is_identical(runs: pd.DataFrame) -> bool:
    """Tell whether all runs with a seed in common are identical, and these can speak for every problem."""
    counts = runs.groupby("problem").agg(own=("run", "count"), other=("run_before", "count"), shared=("paired", "sum"))
    own, other, shared = (counts[name] for name in counts)
    covered = (shared == own) | (shared == other) | is_paired(own, other, shared)
    twins = runs[runs["paired"]]
    return bool(covered.all() and twins["identical"].all() and twins["evaluations"].any())


def _finding(solver: str, runs: pd.DataFrame, test: Any, family: int) -> Finding:
    """`test` is the solver's row of `regression_table`, if it was among the `family` that were tested."""
    evidence = [_seeds_sentence(runs)]
    if test and test.better_in:
        evidence.insert(0, f"Better in {_CRITERIA[test.better_in]} (p = {test.p_better:.2g}).")
    if test and test.worse_in:
        evidence.insert(0, f"Worse in {_CRITERIA[test.worse_in]} (p = {test.p_worse:.2g}).")
    if rounded := (runs["alike"] & ~runs["identical"]).sum():
        evidence.append(f"In {rounded:,} more, they differ only by rounding.")
    if len(broken := runs[runs["broken"]]):
        evidence.insert(0, f"{plural(len(broken), 'run')} did not finish here ({listed(broken['state'])}).")

    if len(broken) or (test and test.worse_in):
        change = Change.WORSE
    elif test and test.better_in:
        change = Change.BETTER
    else:
        change = Change.IDENTICAL if _is_identical(runs) else Change.NOT_SHOWN
    if change is Change.NOT_SHOWN and test and not test.testable:
        needed = f"{least_runs(family)} runs on seeds that both sides have"
        evidence.append(f"Too few runs: no result at all could have shown it to be worse. That takes {needed}.")
    elif change is Change.NOT_SHOWN and test:
        evidence.append(f"For its being worse, p = {test.p_worse:.2g}.")
    return Finding(solver, change, " ".join(evidence))


def _seeds_sentence(runs: pd.DataFrame) -> str:
    own, other, shared = runs["run"].count(), runs["run_before"].count(), runs["paired"].sum()
    sizes = f"{plural(own, 'run')} here and {other:,} in the bundle"
    if not shared:
        return f"{sizes}, on different seeds."
    same = f"{runs['identical'].sum():,} of {plural(shared, 'run')}"
    if own == other == shared:
        return f"The same evaluations in {same}."
    return f"{sizes}. The same evaluations in {same} with a seed in common."


def _notes(runs: pd.DataFrame, baseline: Baseline) -> Iterator[str]:
    if len(changed := runs[runs["other_values"]]):
        yield (
            f"The same point has other values here than in the bundle, on {listed(changed['problem'])}. Unless that is "
            "noise, the problem has changed, through a file or program that its revision does not cover."
        )
    if len(reused := runs[runs["run"].isin(baseline.reused)]):
        yield (
            f"{plural(len(reused), 'run')} of {listed(reused['solver'])} came from this workspace, in whole or "
            "in part, which is no reproduction. To compute every run again, give a new --workspace."
        )
