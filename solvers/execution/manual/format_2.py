"""The step of the migration from format 2 that needs a problem's formulas, and so waits for their first edit."""

from dataclasses import replace

from duckdb import DuckDBPyConnection

from optarena.solvers.execution.manual.trials import TrialState, judged, stated_values
from optarena.solvers.problems.problem import Problem
from optarena.store.db.calls import Call, Ending, store_calls
from optarena.store.queries.housekeeping import delete_calls


def forget_derived_values(connection: DuckDBPyConnection, log: list[Call], problem: Problem) -> bool:
    """Drop the values and failures that format 2 stored as told, where they followed from this problem's formulas.

    Returns whether there were any.
    """
    old = [call for call in log if call.stated and stated_values(call, problem) is None]
    trials = judged([replace(call, ending=Ending.OK, stated=None) for call in old], problem)
    derived = [
        trial.call
        for call, trial in zip(old, trials, strict=True)
        if call.ending is Ending.OK or trial.state is TrialState.FAILED
    ]
    if derived:
        delete_calls(connection, [call.id for call in derived])
        store_calls(connection, derived)
    return bool(derived)
