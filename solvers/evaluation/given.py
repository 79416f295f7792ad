"""Answering the points whose values a study's initial design states, as a warm start or a confirmation does."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from optarena.solvers.problems.model import EvaluationSource, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.ledger import Evaluate
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.referee.rules import Rules
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import Origin


def given_values(problem: Problem, rules: Rules) -> dict[tuple[float, ...], Outputs]:
    """List the values that the rules state, by their points."""
    given = {}
    for x, values, named in zip_longest(rules.design_points, rules.design_values, rules.design_outputs, fillvalue=()):
        if values:
            if len(values) != 1 + problem.n_constraints:
                fault = "do not fit an output that has several values; state its count in [outputs]"
                raise InputError(fault, "design", "values")
            source = EvaluationSource(Origin.GIVEN, dict(named) or None)
            point = tuple(problem.box.on_steps(np.array(x)).tolist())
            given[point] = Outputs(np.array(values[:1]), np.array([values[1:]]), source=source)
    return given


def with_given_values(problem: Problem, rules: Rules, evaluate: Evaluate) -> Evaluate:
    """Put the given values in front of `evaluate`, which then gets only the other points."""
    given = given_values(problem, rules)

    def answer(batch: AskedBatch) -> Generator[Outputs, None, None]:
        known = [given.get(tuple(point)) for point in batch.x.tolist()]

        def others() -> Generator[Outputs, None, None]:
            with closing(evaluate(replace(batch, x=batch.x[[outputs is None for outputs in known]]))) as pieces:
                for piece in pieces:  # formulas give all their rows in one piece
                    yield from [piece] if len(piece.f) == 1 else map(Outputs, piece.f[:, None], piece.g[:, None])

        with closing(others()) as rest:
            yield from (outputs or next(rest) for outputs in known)

    return answer if given else evaluate
