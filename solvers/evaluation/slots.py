"""Evaluations and their calls side by side. Each is a generator that yields while it waits, in one thread."""

import time
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from optarena.solvers.utils.stop import Stop
from optarena.store.codes import StopReason

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.05

T = TypeVar("T")
Steps = Generator[None, None, T]


@dataclass(eq=False)
class Task(Generic[T]):
    steps: Steps[T]
    outcome: tuple[T] | Stop | None = None

    def advance(self) -> bool:
        """Go on until it has to wait, and tell whether it has ended."""
        try:
            next(self.steps)
        except StopIteration as end:
            self.outcome = self.outcome or (end.value,)
        except Stop as stop:
            self.outcome = stop
        return self.outcome is not None

    def value(self) -> T:
        """Give what it ended with, or raise the Stop that ended it."""
        assert self.outcome
        if isinstance(self.outcome, Stop):
            raise self.outcome
        return self.outcome[0]


class Slots:
    """Advances tasks in the order of adding, while their parts leave one of `size` slots free.

    Waiting raises Stop once `cancelled`.
    """

    def __init__(self, size: int, cancelled: Callable[[], bool]) -> None:
        self.is_held = False  # whether waiting tasks are held back
        self._size, self._cancelled = size, cancelled
        self.wanted = 0  # the parts that have a slot, or wait for one
        self._busy = 0
        self._waiting: deque[Task[Any]] = deque()
        self._active: list[Task[Any]] = []

    @property
    def free(self) -> int:
        """The slots that no task has a use for."""
        return 0 if self._waiting else max(self._size - self.wanted, 0)

    def add(self, steps: Steps[T]) -> Task[T]:
        self._waiting.append(task := Task(steps))
        return task

    def side_by_side(self, parts: list[Steps[T]]) -> Steps[list[T]]:
        """Take the parts of a task, each in a slot of its own. A Stop in one is raised once all have ended."""
        tasks = [Task(self._in_a_slot(part)) for part in parts]
        self.wanted += len(tasks)
        left = tasks
        try:
            while True:
                before, left = left, [task for task in left if not task.advance()]
                self.wanted -= len(before) - len(left)
                if not left:
                    return [task.value() for task in tasks]
                yield
        finally:
            self.wanted -= len(left)
            for task in left:
                task.steps.close()

    def _in_a_slot(self, part: Steps[T]) -> Steps[T]:
        while self._busy >= self._size:
            yield
        self._busy += 1
        try:
            return (yield from part)
        finally:
            self._busy -= 1

    def result(self, task: Task[T]) -> T:
        """Wait for a task. Raises the Stop that ended it, if any."""
        self.wait(lambda: task.outcome is not None)
        return task.value()

    def advance(self) -> bool:
        """Take each task as far as it goes without waiting, and tell whether any has ended."""
        ended = [task for task in self._active if task.advance()]
        self._active = [task for task in self._active if task not in ended]
        while self._waiting and self.wanted < self._size and not self.is_held:
            self._active.append(self._waiting.popleft())
            if self._active[-1].advance():
                ended.append(self._active.pop())
        return bool(ended)

    def wait(self, is_over: Callable[[], bool]) -> None:
        pause = _SHORTEST_PAUSE
        while True:
            pause = _SHORTEST_PAUSE if self.advance() else min(1.2 * pause, _LONGEST_PAUSE)
            if is_over():
                return
            if self._cancelled():
                raise Stop(StopReason.CANCELLED)
            time.sleep(pause)

    def drain(self) -> None:
        """Wait for the tasks that have begun, and drop the others."""
        self._waiting.clear()
        self.wait(lambda: not self._active)

    def close(self) -> None:
        """Abandon the tasks that have begun."""
        for task in self._active:
            task.steps.close()
