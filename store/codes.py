"""The kinds of things that are stored, as types that every layer shares, with their wording."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum

from optarena.store.decoding import storable

# The key of a stored problem's document for how many values its outputs have, where only a call could show that.
COUNTS_FOUND = "counts_found"


class ProblemKind(StrEnum):
    """Where a problem's values come from."""

    FORMULAS = "formulas"  # cheap and repeatable, so that a page may evaluate it unasked
    FUNCTION = "function"  # a Python function in the caller's process
    SIMULATOR = "simulator"
    MANUAL = "manual"  # they are told
    TABLE = "table"  # those of the nearest row of a table of measurements


class Origin(StrEnum):
    """Where an evaluation's values came from. That of a formula or a Python function has no origin."""

    SIMULATED = "simulated"
    TOLD = "told"
    IMPORTED = "imported"
    GIVEN = "given"  # by the study's initial design
    TABLE = "table"  # looked up in the problem's table


class StopReason(StrEnum):
    """Why a run ended. The value is what people read, and the database stores the `code`."""

    BUDGET = "budget spent"
    NCC_CAP = "cap on constraint calls reached"
    ITERATIONS = "iterations spent"
    NEAR_X = "near the known x*"
    NEAR_F = "near the known f*"
    FEASIBLE = "found a feasible point"
    STAGNATION = "no improvement"
    REPEATING = "solver asked for nothing new"
    EVERY_ROW = "every row of the table was tried"
    SOLVER = "solver finished"
    CONVERGED = "solver converged"
    CANCELLED = "cancelled"
    FAILING = "the first calls all failed"
    CHANGED = "the simulator's files changed"
    NEW_CONSTRAINTS = "the first result showed more constraints"  # the solver then starts again
    MORE_VALUES = "an output had more values than at first"
    OUTAGE = "the simulator had an outage"
    ALLOWANCE = "the forecast number of simulator calls was reached"
    CALLBACK = "stopped by the callback"
    RUNNING = "still running"
    WAITING = "waiting for results"

    @property
    def code(self) -> str:
        return self.name.lower()

    @classmethod
    def of(cls, code: str | None) -> "StopReason | None":
        return cls[code.upper()] if code else None


class Remark(StrEnum):
    """What OptArena notes of a run. The value is what people read, and the database stores the `code`."""

    FORKED = "On resuming, the solver took another path. The earlier evaluations stay and count."
    CONTINUED = "The solver continued from the stored evaluations, so a fresh run with this seed may differ."
    ASYNCHRONOUS = (
        "The run was asynchronous. Its points depend on how long each call took, so its seed does not repeat it."
    )
    MAX_CALLS = "It ended as max_calls allows no further evaluation. Raise that to go on."
    SAME_OUTPUTS = "Every design gave the same outputs. The simulator may not read its inputs, or may read an old file."
    LED_TO_ROWS = "The solver kept asking for rows that it had tried, so it was given the nearest untried one."
    TORN = "The journal ended in a torn record, which was dropped and computed again."
    OUTSIDE = "A told result is outside the present bounds or choices, and is left out."
    INCOMPLETE = "A told result lacks an output. Its design can be the best once it, or a replicate, has that."
    NEAR_BOUNDS = "A told design is a little outside its bounds, and counts."
    OFF_STEPS = "A told design lies between the steps of a variable, and counts."
    WEIGHED = "A told design misses a required constraint by no more than weighing explains, and counts."
    BREAKS_REQUIRE = "A told design misses a required constraint by more than weighing explains. It is infeasible."
    SPARSE = "The log holds only some of the evaluations, so the share of feasible ones is unknown."
    NO_CONSTRAINTS = "The log gives no constraint values, so every point is taken as feasible."
    AGREES = "Evaluated again here, the imported values agree."
    F_DIFFERS = "Evaluated again here, f differs from the imported value."
    G_DIFFERS = "Evaluated again here, a constraint differs from the imported value."
    NOT_FEASIBLE = "Evaluated again here, a point that was imported as feasible is not."
    OUT_OF_BOUNDS = "An imported point lies outside the problem's bounds."

    @property
    def code(self) -> str:
        return f"code:{self.name.lower()}"  # the prefix tells it from a solver's own note


TRIAL_REMARKS = (
    Remark.OUTSIDE, Remark.INCOMPLETE, Remark.NEAR_BOUNDS, Remark.OFF_STEPS, Remark.WEIGHED, Remark.BREAKS_REQUIRE,
)  # fmt: skip
_REMARKS = {remark.code: remark for remark in Remark}
_CODES = {remark.value: remark.code for remark in Remark}


def remarks_to_json(remarks: Mapping[str, int]) -> str:
    """Write the counts of a run's remarks, which are members of `Remark` and the solver's own notes."""
    return json.dumps({_CODES.get(text) or storable(text): count for text, count in remarks.items()})


def remarks_from_json(text: str | None) -> dict[str, int]:
    return {_REMARKS.get(key, key): count for key, count in json.loads(text or "{}").items()}


@dataclass(frozen=True)
class Assessment:
    """What a solver made of its evaluations: the design that it recommends, and the cost at which it converged."""

    x: Sequence[float] | None = None
    f: float = 0.0  # estimated at `x`, and minimised
    feasibility: float = 0.0  # the probability that `x` meets every constraint
    converged_at: int | None = None

    def __bool__(self) -> bool:
        return self.x is not None or self.converged

    @property
    def converged(self) -> bool:
        return self.converged_at is not None

    def to_json(self) -> str | None:
        return json.dumps({name: value for name, value in asdict(self).items() if value is not None}) if self else None

    @classmethod
    def from_json(cls, text: str | None) -> "Assessment":
        return cls(**json.loads(text or "{}"))
