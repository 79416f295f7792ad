"""Designs that were copied with other digits than they are stored with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from optarena.solvers.execution.manual.changes import differing
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.trials import OWN_PHASE, TrialState
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.store.db.calls import Call

_COPIED = 1e-4  # how far a copy of a suggestion may lie from it, as a share of each range

Design = Mapping[str, Input]


def with_stored_digits(log: TrialLog, results: Sequence[Told]) -> list[Told]:
    """Give each row the very design that it was copied from, if a trial with a result has or had that design."""
    from scipy.spatial import KDTree  # slow to import

    told_trials = (trial for trial in log.trials.values() if trial.state is not TrialState.PENDING)
    states = {trial.number: log.states(trial.number)[::-1] for trial in told_trials}
    found = [_as_copied(log, told, states.get(told.trial or 0, [])) for told in results]
    # A replicate may be copied from the row of its trial in this very sheet.
    calls = [_after(log.trials[told.trial].call, told) for told in found if told.trial]
    calls += [call for own in states.values() for call in own]
    rows = [row for row, told in enumerate(results) if not told.trial and not log.ever_at(told.inputs)]
    if rows and calls:
        tree = KDTree(_scaled(log, [call.inputs for call in calls]))
        places = _scaled(log, [results[row].inputs for row in rows])
        for row, near in zip(rows, tree.query_ball_point(places, _COPIED, p=np.inf, return_sorted=True), strict=True):
            found[row] = _as_copied(log, results[row], (calls[at] for at in near))
    return found


def _as_copied(log: TrialLog, told: Told, calls: Iterable[Call]) -> Told:
    """Give a row the design of the first of these calls that it copies. Only a suggestion has digits to spare."""
    problem = log.problem
    stepped = {variable.name for variable in problem.box.variables if variable.count}
    for call in calls if told.inputs else ():
        names = differing(call.inputs, told.inputs, problem)
        if names and (call.phase == OWN_PHASE or stepped & {*names} or not is_rounded(call.inputs, told.inputs)):
            continue
        if np.ptp(_scaled(log, [call.inputs, {**call.inputs, **told.inputs}]), axis=0).max() <= _COPIED:
            return replace(told, inputs={name: call.inputs[name] for name in told.inputs})
    return told


def _after(call: Call, told: Told) -> Call:
    return replace(call, inputs={**call.inputs, **told.inputs})


def is_rounded(design: Design, told: Design) -> bool:
    """Tell whether the told design is this one, rounded to the digits that it was written with."""

    def agrees(own: Input, value: Input) -> bool:
        if isinstance(own, str) or isinstance(value, str):
            return own == value
        last_digit = 10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
        return bool(abs(value - own) <= 0.500001 * last_digit)

    return all(agrees(design[name], value) for name, value in told.items())


def _scaled(log: TrialLog, designs: Sequence[Design]) -> Array:
    """Place designs in the unit cube. Two different choices are further apart than any copy."""
    variables = log.problem.box.variables
    keys = (zip(log.design_key(design), variables, strict=True) for design in designs)
    return np.array(
        [[(*v.choices, at).index(at) if isinstance(at, str) else at for at, v in key] for key in keys], float
    )
