"""What a reader may choose about a comparison. None of it runs anything: the stored runs are judged again."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from optarena.store.errors import StoreError, not_among, not_found

AXES = ("cost", "nfe", "ncc", "iteration")
CHOICES = {
    "axis": AXES,
    "test": ("signed-rank", "rank-sum", "t"),
    "measure": ("error", "cost"),
    "group": ("dimension", "feasibility", "class"),
    "errors": ("auto", "relative", "absolute"),
    "cell": ("mean-std", "median-iqr", "successes", "ert"),
}
RESOLUTION = 1e-5  # the usual feasibility tolerance alone moves an error by a few millionths
_CUTOFF = re.compile(r"\s*(\d{1,9})(?:\.0*)?\s*(\*?\s*d)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Settings:
    solvers: Sequence[str] = ()  # none means all
    problems: Sequence[str] = ()
    target: float = 0.01  # an error
    cutoff: int | str | None = None  # a cost, or a multiple of the dimension such as "10*d"
    tolerance: float | None = None  # None keeps each run's own
    ended_only: bool = False
    errors: str = "auto"  # "auto" is relative, unless a problem asks for absolute errors
    resolution: float | None = None  # errors this close tie; None is RESOLUTION, or a tenth of a smaller target
    classes: Sequence[str] = ()  # only the problems of these function classes
    dimensions: Sequence[int] = ()
    # Each of the rest matters to a few tables only.
    beta: float | Sequence[float] = (0.0, 0.25, 0.5, 0.75, 1.0)
    strict: bool = False
    whole_runs: bool = False  # R(p,s) as in its paper: from what a run spent and found in all, whatever the target
    axis: str = "cost"
    reference: str | None = None  # the solver that the others are tested against; None is the leader
    test: str = "signed-rank"
    measure: str = ""  # what is tested and ranked; by default what fits the `cell`
    cell: str = "mean-std"  # of the table `paper`
    group: str = "dimension"
    seconds: float = 3600.0  # that one evaluation takes
    parallel: int = 1  # evaluations at once

    def __post_init__(self) -> None:
        for name in ("solvers", "problems", "classes", "dimensions"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str | Real) else tuple(given or ()))
        object.__setattr__(self, "measure", self.measure or measure_for(self.cell))
        _require_number("target", self.target, 0)
        _require_number("tolerance", 0 if self.tolerance is None else self.tolerance, 0)
        _require_number("resolution", self.ties_within, 0)
        _require_number("seconds", self.seconds, 0)
        _require_number("parallel", self.parallel, 1)
        if self.parallel % 1:
            raise StoreError(f"parallel must be a whole number; got {self.parallel}")
        if not self.betas:
            raise StoreError("give at least one beta")
        for beta in self.betas:
            _require_number("beta", beta, 0, 1)
        if self.cutoff is not None:
            parse_cutoff(self.cutoff)
        for name, options in CHOICES.items():
            if getattr(self, name) not in options:
                raise not_among(name, str(getattr(self, name)), options)

    @property
    def ties_within(self) -> float:
        return min(RESOLUTION, self.target / 10) if self.resolution is None else self.resolution

    @property
    def one_beta(self) -> float:
        """For a chart: the beta, if there is just one."""
        return float(self.betas[0]) if len(self.betas) == 1 else 0.5

    @property
    def has_several_betas(self) -> bool:
        """Whether more than one was asked for."""
        return len(self.betas) > 1 and self.beta is not Settings.beta

    @property
    def betas(self) -> list[Any]:
        return [self.beta] if isinstance(self.beta, Real | str) or self.beta is None else list(self.beta)  # type: ignore[arg-type]


def build_settings(**given: Any) -> Settings:
    known = [field.name for field in fields(Settings)]
    for name in given.keys() - known:
        raise not_found("setting", name, known)
    return Settings(**given)


def measure_for(cell: str) -> str:
    """Choose what to test beside a cell: successes and ERT are about the target, and the others about final values."""
    return "cost" if cell in ("successes", "ert") else "error"


def parse_cutoff(cutoff: int | str) -> tuple[int, bool]:
    """The cost, and whether it is for each variable."""
    match = _CUTOFF.fullmatch(str(cutoff))
    if not match or not int(match[1]):
        raise StoreError(
            f"the cut-off must be a cost from 1, such as 40, or one for each variable, such as 10*d; got '{cutoff}'"
        )
    return int(match[1]), bool(match[2])


def _require_number(name: str, value: Any, low: float, high: float = math.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not math.isfinite(value)
        or not low <= float(value) <= high
    ):
        limits = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise StoreError(f"{name} must be a number {limits}; got {value}")
