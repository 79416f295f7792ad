"""Designs that were copied with other digits than they are stored with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from optarena.solvers.evaluation.judging import design_of
from optarena.solvers.execution.manual.changes import differing
from optarena.solvers.execution.manual.log import TrialLog
from optarena.solvers.execution.manual.results import Told
from optarena.solvers.execution.manual.trials import OWN_PHASE
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array

_COPIED = 1e-4  # how far a copy of a suggestion may lie from it, as a share of each range

Design = Mapping[str, Input]


def with_stored_digits(log: TrialLog, results: Sequence[Told]) -> list[Told]:
    """Give each row without a number the very design of the trial that it was copied from, if there is one."""
    from scipy.spatial import KDTree  # slow to import

    designs = {trial.number: dict(trial.call.inputs) for trial in log.trials.values() if trial.state.is_evaluated}
    designs |= {told.trial: {**log.trials[told.trial].call.inputs, **told.inputs} for told in results if told.trial}
    rows = [row for row, told in enumerate(results) if not told.trial and not log.ever_at(told.inputs)]
    found, numbers = list(results), list(designs)
    if rows and designs:
        places = _scaled(log, [results[row].inputs for row in rows])
        gaps, nearest = KDTree(_scaled(log, list(designs.values()))).query(places, p=np.inf)
        for row, gap, at in zip(rows, gaps, nearest, strict=True):
            design, inputs = designs[numbers[at]], results[row].inputs
            was_suggested = log.trials[numbers[at]].call.phase != OWN_PHASE
            is_copy = was_suggested and gap <= _COPIED and is_rounded(design, inputs)
            if is_copy or not differing(design, inputs, log.problem):
                found[row] = replace(results[row], inputs=design)
    return found


def is_rounded(design: Design, told: Design) -> bool:
    """Tell whether the told design is this one, rounded to the digits that it was written with."""

    def agrees(own: Input, value: Input) -> bool:
        if isinstance(own, str) or isinstance(value, str):
            return own == value
        last_digit = 10.0 ** min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
        return bool(abs(value - own) <= 0.500001 * last_digit)

    return all(agrees(design[name], value) for name, value in told.items())


def _scaled(log: TrialLog, designs: Sequence[Design]) -> Array:
    box = log.problem.box
    x = np.array([design_of(box, design) for design in designs])
    return np.asarray(np.nan_to_num((x - box.lower) / box.width, nan=-1.0))
