"""The designs of a manual study from best to worst, each judged by the mean of its replicates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from optarena.solvers.execution.manual.trials import Trial, TrialState
from optarena.solvers.problems.problem import Problem
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values
from optarena.store.replicates import Replicates


@dataclass(frozen=True)
class MeasuredDesign:
    """A design's trials, and the means of those that did not fail, in the problem's own direction."""

    trials: list[Trial]
    f: float
    g: Array
    outputs: dict[str, float]
    replicates: int  # how many of them give `f`
    std: float  # of `f`; NaN for a single one
    feasible: bool | None  # None while it lacks `f` or a constraint

    @property
    def first(self) -> Trial:
        return self.trials[0]

    @property
    def failures(self) -> int:
        return sum(trial.state is TrialState.FAILED for trial in self.trials)


def ranked_designs(trials: Sequence[Trial], problem: Problem, tolerance: float) -> list[MeasuredDesign]:
    """List the feasible designs by their objective, then the infeasible by their violation, then the rest."""
    if not trials:
        return []
    x, f, g = np.array([t.x for t in trials]), np.array([t.f for t in trials]), np.array([t.g for t in trials])
    named = [trial.call.outputs if trial.state is TrialState.COMPLETED else {} for trial in trials]
    told, replicates = pd.DataFrame(named, index=range(len(trials)), dtype=float), Replicates(x)
    means = Values(x, problem.sign * replicates.means(f), replicates.means(g), tolerance)
    outputs, counts, deviations = replicates.means(told.to_numpy()), replicates.counts(f), replicates.deviations(f)
    rows: dict[int, list[int]] = defaultdict(list)
    for row in means.ranking().tolist():
        rows[replicates.designs[row]].append(row)
    return [
        MeasuredDesign(
            [trials[row] for row in (first, *others)],
            problem.sign * float(means.f[first]),
            means.g[first],
            {name: mean for name, mean in zip(told, outputs[first].tolist(), strict=True) if not np.isnan(mean)},
            int(counts[first]),
            float(deviations[first]),
            bool(means.feasible[first]) if means.ok[first] else None,
        )
        for first, *others in rows.values()
    ]
