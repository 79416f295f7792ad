"""Feasibility ratios with intervals: by Monte Carlo, and by subset simulation where too few samples are feasible."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc

from optarena.solvers.analysis.subset_simulation import Function, RegionSample, subset_simulation
from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.feasibility import SAMPLES, Feasibility, Share, count_feasible
from optarena.solvers.problems.files import build_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.callbacks import spread
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind

MIN_HITS = 100  # with fewer feasible samples, Monte Carlo is more than 20% off too often
MONTE_CARLO, SUBSET_SIMULATION, KRIGING = "Monte Carlo", "subset simulation", "Kriging"
TABLE_ROWS = "the table's rows"
_CACHED_RATIOS = 10_000  # above the problems of any study, as a table asks for each in turn
_SCALING_SAMPLES = 2000
_MAX_SIMULATIONS = 4  # for the rows of one breakdown
_CONTRADICTION = 1e-4  # the chance of the uniform samples' count, below which a simulation is not believed
_ROW_EFFORT = 0.2
_FULL_EFFORT_SIZE = 25  # variables and constraints; a larger problem gets fewer steps, so that its time stays bounded


@dataclass(frozen=True)
class Ratio:
    """A share of the search space with its 95% interval. It is 0 where no point was found; `high` still bounds it."""

    estimate: float
    low: float
    high: float
    method: str

    @classmethod
    def counted(cls, share: Share) -> "Ratio":
        return cls(share.ratio, *share.interval(), MONTE_CARLO)

    def times(self, factor: float) -> "Ratio":
        return Ratio(self.estimate * factor, self.low * factor, self.high * factor, self.method)


def feasibility_ratio(
    problem: Problem, counts: Feasibility | None = None, *, tolerance: float = TOLERANCE, seed: int = 0
) -> Ratio:
    """The feasible share of a formula problem's search space. `counts`, at this tolerance, saves sampling it again."""
    counts = counts or count_feasible(problem, tolerance=tolerance, seed=seed)
    if not problem.n_constraints or not _needs_simulation(counts, problem):
        return Ratio.counted(counts)
    rng = np.random.default_rng([seed, 1])
    h = _largest_violation(problem, list(counts.by_constraint), rng, tolerance)
    return _checked(subset_simulation(h, problem.dimension, rng, _effort(problem)), counts)


def stored_ratio(document: Mapping[str, Any], tolerance: float = TOLERANCE, *, rough: bool = False) -> Ratio | None:
    """The ratio of a problem given by its document, cached. None unless it is made of formulas that can be read.

    `rough` does without subset simulation.
    """
    try:
        text = json.dumps(document)
        return Ratio.counted(_cached_counts(text, tolerance)) if rough else _cached_ratio(text, tolerance)
    except InputError:
        return None


def breakdown(problem: Problem, counts: Feasibility, total: Ratio) -> dict[tuple[str, ...], Ratio]:
    """The share that is left as the constraints are added from the hardest on, by the names that each row adds.

    A row adds one constraint. Where too many rows would need a simulation, the last one adds all the others.
    """
    names, rng, simulations = list(counts.cumulative), np.random.default_rng(0), 0
    rows: dict[tuple[str, ...], Ratio] = {}
    sample: RegionSample | None = None
    from_sample: list[tuple[str, ...]] = []
    for at, (name, share) in enumerate(counts.cumulative.items()):
        if not _needs_simulation(share, problem):
            rows[name,] = Ratio.counted(share)
            continue
        h = _largest_violation(problem, names[: at + 1], rng)
        # Thinning one sample says far more exactly what a constraint removes than two simulations would.
        sample = sample and sample[h(sample.x) <= 0]
        if sample is None or len(sample.x) < MIN_HITS:
            if at == len(names) - 1 or simulations == _MAX_SIMULATIONS:
                return rows | {tuple(names[at:]): total}
            sample = subset_simulation(h, problem.dimension, rng, _ROW_EFFORT * _effort(problem))
            simulations, from_sample = simulations + 1 if sample else _MAX_SIMULATIONS, []
        rows[name,] = _checked(sample, share)
        from_sample.append((name,))
    if sample and total.estimate and all(rows[row].estimate for row in from_sample):
        # The last sample's rows are made to end at the total, which was estimated with more effort.
        factor = total.estimate / rows[from_sample[-1]].estimate
        rows |= {row: rows[row].times(factor) for row in from_sample[:-1]} | {from_sample[-1]: total}
    return rows


@lru_cache(maxsize=_CACHED_RATIOS)
def _cached_counts(document: str, tolerance: float) -> Feasibility:
    return count_feasible(build_problem(json.loads(document)), tolerance=tolerance)


@lru_cache(maxsize=_CACHED_RATIOS)
def _cached_ratio(document: str, tolerance: float) -> Ratio:
    counts = _cached_counts(document, tolerance)
    return feasibility_ratio(build_problem(json.loads(document)), counts, tolerance=tolerance)


def _needs_simulation(share: Share, problem: Problem) -> bool:
    """A simulation evaluates millions of points, which only formulas allow."""
    return share.feasible < MIN_HITS and problem.kind is ProblemKind.FORMULAS and problem.model.max_samples >= SAMPLES


def _effort(problem: Problem) -> float:
    return min(1.0, _FULL_EFFORT_SIZE / (problem.dimension + problem.n_constraints))


def _checked(sample: RegionSample | None, share: Share) -> Ratio:
    """The simulation's ratio, unless uniform samples contradict it: they can land in a part that it was not led to."""
    if sample:
        simulated, hits = Ratio(*sample.volume(), SUBSET_SIMULATION), share.feasible
        # Exact tails: Wilson's interval would take two lucky hits for a contradiction.
        too_many, too_few = bdtrc(hits - 1, share.samples, simulated.high), bdtr(hits, share.samples, simulated.low)
        if min(too_many, too_few) > _CONTRADICTION:
            return simulated
    return Ratio.counted(share)


def _largest_violation(
    problem: Problem, names: Sequence[str], rng: np.random.Generator, tolerance: float = TOLERANCE
) -> Function:
    """Of the named constraints, each divided by its spread, so that none hides the others."""
    every = np.arange(problem.n_constraints)
    columns = np.concatenate([every[statement.columns] for statement in statements(problem) if statement.name in names])

    def excess(unit: Array) -> Array:
        f, g = problem.evaluate(problem.box.to_real(unit))
        rows = np.ascontiguousarray(g.T)
        return np.where(np.isfinite(f) & np.isfinite(rows).all(axis=0), rows[columns] - tolerance, np.inf)

    sample = excess(rng.random((_SCALING_SAMPLES, problem.dimension)))
    scales = spread(sample.T[np.isfinite(sample[0])])[:, None]
    return lambda unit: np.asarray((excess(unit) / scales).max(axis=0))
