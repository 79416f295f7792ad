"""The stop rules that look at a run's best point."""

import numpy as np

from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.history import History
from optarena.solvers.referee.rules import Rules
from optarena.solvers.utils.values import Values, relative_error
from optarena.store.codes import StopReason


class StopRules:
    def __init__(self, problem: Problem, rules: Rules) -> None:
        self._problem = problem
        self._rules = rules
        limits = (rules.stop_f_error, rules.stop_stagnation)
        self.active = rules.needs_best_x or rules.stop_feasible or any(limit is not None for limit in limits)
        self._best_row = 0
        self._seen = 0

    def reason(self, history: History) -> StopReason | None:
        if not self.active or not len(history.rows):
            return None
        rows, rules, problem = history.rows, self._rules, self._problem
        contenders = np.array([self._best_row, *range(self._seen, len(rows))])
        values = Values(rows["x"][contenders], rows["f"][contenders], rows["g"][contenders], rules.tolerance)
        best = values.best
        self._best_row, self._seen = int(contenders[best]), len(rows)
        if not values.feasible[best]:
            return None
        if rules.stop_feasible:
            return StopReason.FEASIBLE
        if problem.best_x is not None:
            offset = np.abs(values.x[best] - problem.best_x)
            if _within(np.linalg.norm(offset), rules.stop_x_distance):
                return StopReason.NEAR_X
            if _within((offset / problem.box.width).max(), rules.stop_x_box):
                return StopReason.NEAR_X
        if problem.best_known is not None:
            error = relative_error(problem.sign * values.f[best], problem.best_known, problem.sign)
            if problem.description.absolute_error:
                error = values.f[best] - problem.sign * problem.best_known
            if _within(error, rules.stop_f_error):
                return StopReason.NEAR_F
        idle = history.last("iteration") - rows["iteration"][self._best_row]
        return StopReason.STAGNATION if rules.stop_stagnation is not None and idle >= rules.stop_stagnation else None


def _within(value: float | np.floating, limit: float | None) -> bool:
    return limit is not None and bool(value <= limit)
