"""Telling an outage of the simulator, such as a licence server that is down, from designs at which it really fails.

A failure is unconfirmed until a call that started after it has succeeded. When there are more unconfirmed failures
than the run so far makes likely, a design that once worked is called again. If that fails too, the run pauses.
With load cases, an evaluation succeeds only where all do, and it is the case that failed which is called again.
"""

import math
from collections.abc import Callable, Sequence

from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.referee.history import History
from optarena.solvers.utils.arrays import Array
from optarena.store.db.calls import Call

MAX_FIRST_FAILURES = 5
_UNLIKELY = 0.01
_SHORTEST_STREAK, _LONGEST_STREAK = 3, 10


def most_calls(evaluations: int, model: Simulated) -> int:
    """Count the most calls that so many evaluations can take, with retries, checks for an outage and lost calls."""
    if evaluations <= 0:
        return 0
    left, checks = evaluations, 1  # one at the end of the run
    for streak in range(_SHORTEST_STREAK, _LONGEST_STREAK):
        left -= streak
        checks += left >= 0
    checks += max(left, 0) // _LONGEST_STREAK
    calls, simulator = evaluations * len(model.cases), model.program
    return (calls + max(checks, min(simulator.parallel, calls))) * (1 + simulator.retries)


class OutageWatch:
    """Counts a run's successes and failures. `worked` is a design at which it had a result, if there is one."""

    def __init__(self) -> None:
        self.worked: Array | None = None
        self.error = ""  # of the last call that failed
        self.unconfirmed: dict[str, Call] = {}  # a call for each evaluation
        self.most_first_failures = MAX_FIRST_FAILURES
        self.successes = self.failures = 0
        self._checks = 0

    def add_success(self, point: Array, calls: Sequence[Call]) -> None:
        """Count a success, which confirms the failures that had ended when their case's call started."""
        self.worked, self.successes = point, self.successes + 1
        started = {call.case: call.started or 0.0 for call in calls}
        self.confirm(lambda call: (call.started or 0.0) + (call.seconds or 0.0) <= started.get(call.case, 0.0))

    def add_failure(self, call: Call, error: str) -> None:
        self.error, self.unconfirmed[call.id] = error, call

    def needs_check(self, at_end: bool) -> bool:
        """Tell whether the unconfirmed failures are too many to be likely."""
        rate = (self.failures + 0.25) / (self.failures + self.successes + 1.25)
        unlikely = math.ceil(math.log(_UNLIKELY) / math.log(rate))
        if at_end:
            return len(self.unconfirmed) >= (max(2, unlikely) if self.successes else 1)
        # Each check that finds no outage lengthens the streak, so that a failing region costs few of them.
        return len(self.unconfirmed) >= min(max(_SHORTEST_STREAK + self._checks, unlikely), _LONGEST_STREAK)

    def pass_check(self) -> None:
        self._checks += 1
        self.confirm()

    def confirm(self, holds: Callable[[Call], bool] = lambda call: True) -> None:
        """Accept as the designs' own the failures for which this holds."""
        left = {call.id: call for call in self.unconfirmed.values() if not holds(call)}
        self.failures += len(self.unconfirmed) - len(left)
        self.unconfirmed = left

    def confirmed_rows(self, history: History, start: int = 0) -> int:
        """Count the rows that may be stored for good: those before the first unconfirmed failure from `start` on."""
        sources = history.rows["source"]
        calls = ((row, sources[row].calls or ()) for row in range(start, len(sources)) if sources[row])
        doubtful = (row for row, own in calls if not self.unconfirmed.keys().isdisjoint(own))
        return next(doubtful, len(sources))
