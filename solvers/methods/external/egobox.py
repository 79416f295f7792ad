"""Egor, the Bayesian optimiser of egobox."""

import os
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optarena.solvers.methods.declaration import Family, Shape, solver
from optarena.solvers.methods.external.guard import Guard
from optarena.solvers.methods.external.levels import LevelCoordinates
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array


@dataclass(frozen=True)
class EgoboxOptions:
    trego: bool = option(True, "Alternate global steps with steps in a trust region.")
    correlation: Literal["squared-exponential", "matern52"] = option(
        "squared-exponential", "The models' correlation function. egobox advises matern52 for rough outputs."
    )
    infill_optimizer: Literal["cobyla", "slsqp"] = option(
        "slsqp",
        "What maximises the acquisition function. egobox's default, cobyla, often ends just outside a constraint.",
    )
    weigh_by_feasibility: bool = option(
        False,
        "Weigh the acquisition function by the probability of feasibility, instead of constraining the predicted mean.",
    )


def _design_size(options: EgoboxOptions, dimension: int) -> int:
    return max(dimension + 1, 5)


def _kpls_components(dimension: int) -> int | None:
    """The directions in which the models get length scales, as egobox's cookbook advises. None is every variable."""
    return None if dimension <= 10 else 5 if dimension <= 50 else 10


def _unsuitable(shape: Shape) -> str | None:
    return "egobox 1.0 crashes on unordered choices when it is given an initial design" if shape.choices else None


@solver(
    "egobox",
    "Egor from egobox: Kriging with LogEI and a trust region, in Rust.",
    family=Family.EXTERNAL,
    source="Lafage 2022",
    revision=2,
    design_size=_design_size,
    unsuitable=_unsuitable,
    extra="egobox",
    modules=("egobox",),
    speed="kriging",
)
def egobox(referee: Referee, rng: np.random.Generator, options: EgoboxOptions) -> None:
    """Efficient global optimisation with egobox's Egor (Lafage 2022).

    Each step fits Kriging models to every output and maximises the logarithm of the expected improvement. Global steps
    alternate with steps in a trust region (TREGO; Diouane et al. 2023). Discrete variables are its integers.
    """
    # One thread, like every other solver.
    os.environ.setdefault("RAYON_NUM_THREADS", "1")
    # egobox would log the end of the run as an error.
    os.environ.setdefault("EGOBOX_LOG", "off")
    size = _design_size(options, referee.dimension)
    referee.initial_design(size)
    while True:
        known = referee.seen[referee.seen.ok]
        if len(known) >= size and np.ptp(known.f) > 0:
            _run_egor(referee, int(rng.integers(2**31)), options)
        # Egor has converged or cannot fit its models. A new point lets it go on.
        referee.evaluate(rng.random(referee.dimension), "restart")


def _run_egor(referee: Referee, seed: int, options: EgoboxOptions) -> None:
    import egobox as egx

    known, guard, coordinates = referee.seen[referee.seen.ok], Guard(referee), LevelCoordinates(referee)

    def outputs(points: Array) -> Array:
        if (values := guard.evaluate(coordinates.to_unit(points))) is None:
            raise RuntimeError("the run has ended")
        return np.column_stack([values.f, values.g])

    variables = [
        egx.XSpec(egx.XType.INT, [0, levels - 1]) if levels else egx.XSpec(egx.XType.FLOAT, [0.0, 1.0])
        for levels in referee.box.levels.tolist()
    ]
    correlation = getattr(egx.CorrelationSpec, options.correlation.upper().replace("-", "_"))
    egor = egx.Egor(
        variables,
        cstr_specs=[egx.CstrSpec.leq(0.0, tol=referee.tolerance)] * referee.n_constraints or None,
        gp_config=egx.GpConfig(corr_spec=correlation, kpls_dim=_kpls_components(referee.dimension)),
        x_doe=coordinates.from_unit(known.x),
        y_doe=np.column_stack([known.f, known.g]),
        trego=options.trego,
        cstr_infill=options.weigh_by_feasibility,
        infill_optimizer=getattr(egx.InfillOptimizer, options.infill_optimizer.upper()),
        # VIABILITY makes egobox 1.0 panic when TREGO is on.
        failsafe_strategy=egx.FailsafeStrategy.IMPUTATION,
    )
    with guard:
        try:
            egor.minimize(outputs, max_iters=referee.remaining + 1, seed=seed, stop_on_error=True)
        except BaseException as error:
            # A Rust panic is no Exception, and its class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            referee.note(f"egobox failed and was restarted: {error}")
