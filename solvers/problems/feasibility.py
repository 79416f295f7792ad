"""The feasible share of a problem's search space, counted by Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, as_integer
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind

SAMPLES = 200_000
_CHUNK = 8192  # small enough to stay in the processor's cache

Evaluator = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Share:
    feasible: int
    samples: int

    @property
    def ratio(self) -> float:
        return self.feasible / self.samples

    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval. Where no sample is feasible it starts at 0, and its end is an upper bound."""
        from scipy.stats import binomtest  # slow to import, and a launch needs only the counts

        low, high = binomtest(self.feasible, self.samples).proportion_ci(0.95, method="wilson")
        return float(low), float(high)


@dataclass(frozen=True)
class Feasibility(Share):
    """`by_constraint` counts the samples that meet each constraint alone. A failed sample meets none.

    `cumulative` lists the constraints from the hardest on, and counts the samples that meet each and all before it.
    """

    by_constraint: dict[str, Share]
    cumulative: dict[str, Share]
    failed: int


def count_feasible(
    problem: Problem,
    samples: int = SAMPLES,
    *,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    surrogate: Evaluator | None = None,
) -> Feasibility:
    """Count among uniform points of the search space. `surrogate` answers in place of the problem."""
    if surrogate is None and problem.kind is not ProblemKind.FORMULAS:
        raise InputError(f"{problem.name} is not made of formulas, so it is too costly to sample")
    samples = min(as_integer(samples, "samples", low=1), problem.model.max_samples)
    evaluate, rng, written = surrogate or problem.evaluate, np.random.default_rng(seed), statements(problem)
    feasible, failed = 0, 0
    pieces: dict[str, list[NDArray[np.uint8]]] = {statement.name: [] for statement in written}
    for start in range(0, samples, _CHUNK):
        # Drawn a variable at a time, which is the order in which formulas read them.
        f, g = evaluate(problem.box.to_real(rng.random((problem.dimension, min(_CHUNK, samples - start))).T))
        columns = np.ascontiguousarray(g.T)
        ok = np.isfinite(f) & np.isfinite(columns).all(axis=0)
        holds = (columns <= tolerance) & ok
        feasible += int(np.count_nonzero(holds.all(axis=0) & ok))
        failed += int(np.count_nonzero(~ok))
        for statement in written:
            pieces[statement.name].append(np.packbits(holds[statement.columns].all(axis=0)))

    def share(bits: NDArray[np.uint8]) -> Share:
        return Share(int(np.bitwise_count(bits).sum()), samples)

    met = {name: np.concatenate(bits) for name, bits in pieces.items()}
    alone = {name: share(bits) for name, bits in met.items()}
    order = sorted(alone, key=lambda name: alone[name].feasible)
    together = accumulate((met[name] for name in order), np.bitwise_and)
    return Feasibility(feasible, samples, alone, dict(zip(order, map(share, together), strict=True)), failed)
