"""What a reader of the verdict should keep in mind."""

from collections.abc import Sequence

import pandas as pd

from optarena.dashboard.figures.formats import number
from optarena.dashboard.views.phrases import EQUAL_WEIGHTS, replicates_text, span
from optarena.store.codes import StopReason
from optarena.store.db.states import RunState
from optarena.store.measures.comparison import Comparison
from optarena.store.measures.libraries import library_versions
from optarena.store.measures.records import Connect
from optarena.store.measures.weights import has_unequal_seeds
from optarena.store.queries.trials import told_outcomes
from optarena.store.text import listed, plural


def warnings(comparison: Comparison) -> list[str]:
    """Why the comparison may mislead."""
    outcomes, found = comparison.outcomes, []
    distinct = outcomes.groupby("problem", sort=False)[["budget", "tolerance"]].nunique() > 1
    if uneven := list(distinct.index[distinct["budget"]]):
        budgets = span(outcomes.loc[outcomes["problem"] == uneven[0], "budget"])
        example = f"{budgets} on {uneven[0]}" if len(uneven) > 1 else budgets
        found.append(f"Budgets differ on {listed(uneven)} ({example}). Set a cut-off to compare at equal cost.")
    if outcomes["cost_model"].nunique() > 1:
        found.append("Cost models differ: some runs pay for every point, and others for objective calls alone.")
    if distinct["tolerance"].any():
        found.append("Feasibility tolerances differ between runs on one problem. Choose one for all.")
    if outcomes["ended"].all() and comparison.runs.groupby("solver")["problem"].nunique().min() < len(distinct):
        found.append("Not every solver has runs on every problem, so shares across problems are not like for like.")
    for solver, versions in library_versions(outcomes).items():
        if len(versions) > 1:
            found.append(f"The runs of {solver} mix library versions: {'; '.join(versions[:4])}.")
    if not outcomes["repeatable"].all():
        whose = _whose(outcomes[~outcomes["repeatable"]])
        found.append(f"Not repeatable from the seed, as they were continued, asynchronous or told: {whose}.")
    if outcomes["noisy"].any():
        noisy = listed(outcomes["problem"][outcomes["noisy"]])
        found.append(f"Evaluations of {noisy} are noisy. Results are the best observed values, which luck flatters.")
    return found + of_told_results(comparison.records.connect, comparison.records.studies)


def of_told_results(connect: Connect, studies: Sequence[str]) -> list[str]:
    """Say of each manual study what its best value rests on, and which results are left out or unusual."""
    with connect() as connection:
        outcomes, found = told_outcomes(connection, studies), []
    for each in outcomes:
        own = [f"{remark} That holds for {plural(count, 'result')}." for remark, count in each.remarks.items()]
        if each.replicates > 1:
            own.insert(0, f"The best value is {replicates_text(each.replicates, each.std)}.")
        found += [f"{each.study}: {text}" if len(studies) > 1 else text for text in own]
    return found


def remarks(comparison: Comparison) -> list[str]:
    """Which runs count, and what their errors are measured against."""
    return _of_runs(comparison) + _of_problems(comparison.outcomes.drop_duplicates("problem"))


def _of_runs(comparison: Comparison) -> list[str]:
    runs, outcomes, found = comparison.runs, comparison.outcomes, []
    skipped, failed, paused = (runs[runs["state"] == s] for s in (RunState.SKIPPED, RunState.FAILED, RunState.PAUSED))
    if begun := int((~outcomes["ended"]).sum()):
        found.append(f"Unfinished, and counted as far as they got: {plural(begun, 'run')}.")
    if waiting := len(runs) - len(outcomes) - len(skipped):
        state = "Unfinished" if comparison.settings.ended_only else "Not begun"
        found.append(f"{state}, and left out: {plural(waiting, 'run')}.")
    if len(paused):
        found.append(f"Paused after simulator failures: {_whose(paused)}. Run the study again to go on.")
    if len(failed):
        found.append(f"Failed, and counted as far as they got: {_whose(failed)}.")
    missed = skipped.index.isin(comparison.attempts.index)
    for rows, fate in ((skipped[missed], "counted as misses across problems"), (skipped[~missed], "left out")):
        if len(rows):
            found.append(f"Skipped, and {fate}: {_whose(rows)}.")
    if has_unequal_seeds(comparison.attempts):
        found.append(EQUAL_WEIGHTS)
    if failures := int(outcomes["failures"].sum()):
        total, problems = int(outcomes["evaluations"].sum()), listed(outcomes["problem"][outcomes["failures"] > 0])
        whole = "" if comparison.settings.cutoff is None else " of the whole runs"
        found.append(
            f"{failures:,} of {plural(total, 'evaluation')}{whole} failed, on {problems}. They count as spent."
        )
    if stopped := int(outcomes["reason"].isin([StopReason.NEAR_F, StopReason.NEAR_X]).sum()):
        found.append(f"Stopped near the optimum: {plural(stopped, 'run')}. Compare these by cost, not by final error.")
    return found


def _of_problems(problems: pd.DataFrame) -> list[str]:
    found, unknown = [], problems[problems["best_known"].isna() & problems["optimum"].notna()]
    if len(unknown):
        found.append(f"The optimum of {listed(unknown['problem'])} is not known, so the best value found is used.")
    if len(small := unknown[~unknown["absolute"] & (unknown["scale"] > unknown["optimum"].abs())]):
        scales = listed(f"{number(row.scale, 2)} on {row.problem}" for row in small.itertuples())
        found.append(f"Where that is near zero, errors are relative to a thousandth of the initial gap: {scales}.")
    if problems["absolute"].any():
        some = "" if problems["absolute"].all() else f" on {listed(problems['problem'][problems['absolute']], 2)}"
        found.append(f"Errors are absolute, f − f*{some}{', and relative elsewhere' if some else ''}.")
    if problems["function_class"].count() > 1:
        found.append("Each instance and dimension of a function counts as a problem, although they are related.")
    return found


def _whose(runs: pd.DataFrame) -> str:
    return f"{plural(len(runs), 'run')} of {listed(runs['solver'])}"
