"""Sequential quadratic programming, from SciPy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optarena.solvers.methods.classical.restarts import restarted, run_scipy, scipy_solver
from optarena.solvers.methods.declaration import Shape
from optarena.solvers.methods.options import option
from optarena.solvers.referee.callbacks import Callbacks
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

# It restarts once f changes by less. A tighter limit spends evaluations on the rounding errors of the differences.
_ACCURACY = {"own": 1e-8, "scaled": 1e-12}


@dataclass(frozen=True)
class SlsqpOptions:
    difference: float = option(1e-7, "Finite-difference step, as a share of each range.", low=1e-12, high=0.1)
    units: Literal["own", "scaled"] = option(
        "own", "Work in the problem's own units, or in the unit cube with each output divided by its spread."
    )


def _caution(shape: Shape) -> str | None:
    return "its gradient is zero in a discrete variable, and only restarts move that" if shape.stepped else None


@scipy_solver(
    "slsqp",
    "SQP with finite differences, each of them counted, and restarts. For smooth problems.",
    source="Kraft 1988, from SciPy",
    revision=2,
    caution=_caution,
)
def slsqp(referee: Referee, rng: np.random.Generator, options: SlsqpOptions) -> None:
    """Sequential least-squares quadratic programming (Kraft 1988).

    Each iteration estimates gradients by forward differences, solves a quadratic program with a BFGS Hessian and
    linearised constraints, and searches along its solution. The first Hessian is the identity, so units matter. In the
    problem's own units, only an output so large that the first step would leave the bounds far behind is scaled down.
    """
    own = options.units == "own"
    width = np.where(own & ~referee.box.log, referee.box.width, 1.0)

    def local_search(outputs: Callbacks, start: Array) -> None:
        # A spread of width^2 means a gradient, and so a first step, of about one width.
        factors = np.minimum(outputs.scale, np.mean(width**2)) if own else 1.0
        settings = {"eps": options.difference * width, "ftol": _ACCURACY[options.units] * min(1.0, np.min(factors))}
        run_scipy("SLSQP", lambda x: factors * outputs.both(x / width), start * width, width, **settings)

    restarted(referee, rng, local_search)
