"""Sentences on a manual study, which its page and its commands share."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from optarena.dashboard.figures.formats import number, probability
from optarena.solvers.analysis.design_check import value_text
from optarena.solvers.api.result import Result
from optarena.solvers.execution.manual.best import MeasuredDesign
from optarena.solvers.execution.manual.trials import Trial
from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.variables import Input
from optarena.store.text import listed, noun_for

_MOST_NUMBERS = 8
_TYPED_DIGITS = 10


def short_text(value: Input, digits: int = 6) -> str:
    """Write a value that somebody typed, or that was rounded for them, in full. Any other gets so many digits."""
    is_round = isinstance(value, float) and float(value_text(value, _TYPED_DIGITS)) == value
    return value_text(value, max(_TYPED_DIGITS, digits) if is_round else digits)


def design_text(design: Mapping[str, Input]) -> str:
    return ", ".join(f"{name} = {short_text(value)}" for name, value in design.items())


def trials_text(design: MeasuredDesign) -> str:
    return _numbers(design.trials)


def recommendation_text(problem: Problem, result: Result, emphasis: Callable[[str], str] = str) -> str:
    """Set the recommended design beside the best one. `emphasis` marks it up."""
    advice = result.recommended
    assert advice
    is_limited = not all(statement.required for statement in statements(problem))
    chance = f", and {probability(advice.feasibility)} likely to be feasible" if is_limited else ""
    estimate = f"estimated at {number(advice.fun, 4)}{chance}"
    if np.array_equal(advice.x, result.x):
        return f"Allowing for noise, this is also the recommended design, {estimate}."
    design = emphasis(design_text(problem.box.inputs(advice.x)))
    return f"Results vary, so the best one is partly luck. Allowing for that, {design} is recommended, {estimate}."


def outdated_text(trials: Sequence[Trial]) -> str:
    return f"The solver suggested {_numbers(trials)} before it had all of these results."


def left_out_text(trials: Sequence[Trial]) -> str:
    return f"No longer to try, as outside the present bounds or choices: {_numbers(trials)}."


def _numbers(trials: Sequence[Trial]) -> str:
    return f"{noun_for(len(trials), 'trial')} {listed((str(trial.number) for trial in trials), _MOST_NUMBERS)}"
