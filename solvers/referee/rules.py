"""The rules of a run, the same for any solver: what costs, how a run starts, and when it stops."""

from dataclasses import dataclass
from functools import cached_property

from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import StopReason

COST_MODELS = ("points", "objective")
MAX_NCC = 1_000_000


@dataclass(frozen=True)
class Rules:
    """The initial design is iteration 0, so `iterations` counts those after it. Stop rules judge the best feasible
    point after each batch."""

    budget: int
    cost: str = "points"
    max_ncc: int = MAX_NCC  # under cost = "objective" only
    max_calls: int | None = None  # new calls of a simulator, with retries and checks for an outage
    iterations: int | None = None
    tolerance: float = TOLERANCE
    design_size: int | None = None  # overrides the solver's own
    design_points: tuple[tuple[float, ...], ...] = ()  # in the problem's own units
    design_values: tuple[tuple[float, ...], ...] = ()  # f and g of each of them, or () where it is to be evaluated
    design_outputs: tuple[tuple[tuple[str, float], ...], ...] = ()  # the named outputs that those values came from
    design_start: tuple[float, ...] = ()  # the first point of the design, in the problem's own units
    infeasible_start: bool = False
    asynchronous: bool = False  # only on a simulator
    stop_x_distance: float | None = None  # Euclidean, in the problem's own units
    stop_x_box: float | None = None  # half-width, as a share of each range
    stop_f_error: float | None = None
    stop_stagnation: int | None = None  # iterations in a row without a better point
    stop_feasible: bool = False  # at the first feasible point
    stop_converged: bool = False  # once the solver says that more evaluations are unlikely to help

    def stated_design_size(self, dimension: int) -> int | None:
        """The size of the initial design where the rules fix it, and None where the solver chooses."""
        return len(self.design_points) or self.design_size or (dimension + 1 if self.infeasible_start else None)

    @cached_property
    def limits(self) -> list[tuple[str, int, StopReason]]:
        """Each running total that is limited, with its limit and the reason that a run then ends with."""
        limits = [("cost", self.budget, StopReason.BUDGET)]
        if self.cost == "objective":
            limits.append(("ncc", self.max_ncc, StopReason.NCC_CAP))
        if self.iterations is not None:
            limits.append(("iteration", self.iterations, StopReason.ITERATIONS))
        return limits

    @property
    def needs_best_x(self) -> bool:
        return self.stop_x_distance is not None or self.stop_x_box is not None
