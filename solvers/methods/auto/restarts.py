"""Where the next descent starts."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.methods.auto.samples import Samples
from optarena.solvers.methods.auto.trials import Trials


class Basins:
    """The rows at which descents `ended`, and all that they `visited`."""

    def __init__(self) -> None:
        self.ended: list[int] = []
        self.visited: set[int] = set()

    @contextmanager
    def visiting(self, trials: Trials) -> Iterator[None]:
        """No descent will start from a point that is evaluated inside this block."""
        before = len(trials.samples)
        yield
        self.visited.update(range(before, len(trials.samples)))

    def holds(self, samples: Samples, row: int) -> bool:
        """Whether `row` is close to the end of an earlier descent, and no better."""
        ends = np.array(self.ended, dtype=np.intp)
        close = np.linalg.norm(samples.x[ends] - samples.x[row], axis=1) < 0.03 * samples.x.shape[1]
        place = samples.ranking.argsort()
        return bool((close & (place[ends] < place[row])).any())

    def next_start(self, samples: Samples) -> tuple[int, float] | None:
        """The unvisited row that best combines a good rank with a long way to any better point, and that distance."""
        order = samples.ranking
        places = np.flatnonzero(~np.isin(order, list(self.visited)))[:200]
        if not len(places):
            return None
        distance = cdist(samples.x[order[places]], samples.x[order])
        isolation = np.where(np.arange(len(order)) < places[:, None], distance, np.sqrt(samples.x.shape[1])).min(axis=1)
        pick = (isolation / (1 + np.arange(len(places))) ** 0.5).argmax()
        return int(order[places[pick]]), float(isolation[pick])
