"""Whether a paper's claims hold in the workspace's own runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import product

import numpy as np
import pandas as pd

from optarena.solvers.papers.designs import Standing
from optarena.solvers.papers.outcomes import MEASURES, Outcomes, Sample, error_scale, optima, preset
from optarena.solvers.papers.published import PublishedClaim
from optarena.solvers.papers.rule import TAIL, Reproduction
from optarena.solvers.utils.arrays import Array
from optarena.store.measures.permutation import rank_sum
from optarena.store.text import noun_for

CLAIM_RULE = """\
- A claim that a method beats others **holds** if it is significantly ahead of each, by a rank-sum test within each \
problem, summed over the problems, at 5%. It **does not hold** if it is significantly behind any, with Bonferroni's \
correction. Until all its runs are done, either is said **so far**.
- A claim for a design holds if the design is feasible."""


class Status(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNDECIDED = "undecided"
    UNTESTABLE = "cannot be tested"
    NOT_RUN = Reproduction.NOT_RUN.value


_SO_FAR = {Status.HOLDS: "holds so far", Status.FAILS: "not so far"}


@dataclass(frozen=True)
class Finding:
    claim: str
    status: Status
    evidence: str
    partial: bool = False  # it rests on some of the experiment's runs

    @property
    def label(self) -> str:
        return (_SO_FAR.get(self.status, self.status) if self.partial else self.status).capitalize()


def examine(claim: PublishedClaim, outcomes: Mapping[str, Outcomes], designs: pd.DataFrame) -> Finding:
    """`outcomes` are by preset, and `designs` is the paper's `design_table`."""
    if claim.untestable:
        return Finding(claim.text, Status.UNTESTABLE, claim.untestable)
    if claim.design:
        design = designs.set_index(["problem", "method"]).loc[claim.design["problem"], claim.design["method"]]
        if design["standing"] == Standing.INFEASIBLE:
            return Finding(claim.text, Status.FAILS, f"The published design {design['finding']}.")
        return Finding(claim.text, Status.HOLDS, f"The published design is {design['standing']}.")
    return _race(claim, outcomes[claim.preset])


def _race(claim: PublishedClaim, outcomes: Outcomes) -> Finding:
    optimum, pairs = optima(claim.preset), list(product(claim.solvers, claim.ahead_of))
    ahead, behind, seeds, problems = 0, 0, [], set()
    for pair in pairs:
        strata = []
        for problem, best in optimum.items():
            ours, rival = (outcomes.sample(problem, solver, claim.measure) for solver in pair)
            if ours and rival:
                strata.append((_scores(ours, claim.measure, best), _scores(rival, claim.measure, best)))
                seeds.append(min(len(ours), len(rival)))
                problems.add(problem)
        tails, _ = rank_sum(strata)
        # To be ahead of every rival needs no correction; to be behind any of several does.
        ahead, behind = ahead + (tails.better <= 2 * TAIL), behind + (tails.worse <= 2 * TAIL / len(pairs))
    measure = MEASURES[claim.measure]
    if not seeds:
        return Finding(claim.text, Status.NOT_RUN, f"To be judged by the {measure}.")
    status = Status.FAILS if behind else Status.HOLDS if ahead == len(pairs) else Status.UNDECIDED
    if len(pairs) > 1:
        result = f"significantly ahead in {ahead} and behind in {behind} of {len(pairs)} pairs of methods"
    else:
        result = "significantly ahead" if ahead else "significantly behind" if behind else "no significant difference"
    span = f"{min(seeds)} to {max(seeds)}" if min(seeds) < max(seeds) else seeds[0]
    evidence = (
        f"By {measure}: {result} ({len(problems)} of {len(optimum)} problems, {span} {noun_for(max(seeds), 'seed')})."
    )
    wanted = len(optimum) * len(pairs) * len(preset(claim.preset).seeds)
    return Finding(claim.text, status, evidence, partial=sum(seeds) < wanted)


def _scores(sample: Sample, measure: str, optimum: float) -> Array:
    """Runs that came within the resolution of the optimum tie."""
    origin, floor = error_scale(measure, optimum)
    return np.maximum(sample.misses_last - origin, floor)
