"""NOMAD 4: mesh adaptive direct search."""

from typing import Any

import numpy as np

from optarena.solvers.methods.classical.restarts import design_size, needs_order
from optarena.solvers.methods.declaration import Family, Shape, solver
from optarena.solvers.methods.external.guard import Guard
from optarena.solvers.methods.external.levels import LevelCoordinates
from optarena.solvers.methods.options import NoOptions
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array


def _unsuitable(shape: Shape) -> str | None:
    return "NOMAD is meant for at most 50 variables" if shape.dimension > 50 else needs_order(shape)


@solver(
    "nomad",
    "NOMAD's mesh adaptive direct search with quadratic models and restarts. For rough or noisy outputs.",
    family=Family.EXTERNAL,
    source="Audet 2022",
    revision=1,
    design_size=design_size,
    unsuitable=_unsuitable,
    extra="nomad",
    modules=("PyNomad",),
    speed="kriging",
)
def nomad(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Mesh adaptive direct search, in NOMAD 4 with its defaults (Audet et al. 2022).

    It polls points of a mesh around the best one, in an order that quadratic models suggest, and refines the mesh after
    a failure. Constraints are under the progressive barrier, and discrete variables are its integers.
    """
    start = referee.initial_design(design_size(options, referee.dimension))
    while True:
        # NOMAD refuses a start that has no values.
        if start.ok.any():
            _run_mads(referee, start.x[start.best], int(rng.integers(1, 10_000)))
        start = referee.evaluate(rng.random(referee.dimension), "restart")


def _run_mads(referee: Referee, start: Array, seed: int) -> None:
    import PyNomad

    coordinates, guard = LevelCoordinates(referee), Guard(referee)
    origin, upper = coordinates.from_unit(start), coordinates.upper

    def blackbox(point: Any) -> int:
        values = guard.evaluate(coordinates.to_unit(np.array([point.get_coord(at) for at in range(point.size())])))
        if values is None or not values.ok[0]:
            return 0
        point.setBBO(" ".join(f"{value:.17g}" for value in (values.f[0], *values.g[0] - referee.tolerance)).encode())
        return 1

    parameters = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * referee.n_constraints}",
        f"BB_INPUT_TYPE ({' '.join(np.where(coordinates.discrete, 'I', 'R'))})",
        f"MAX_BB_EVAL {referee.remaining + 1}",
        f"MAX_EVAL {100 * (referee.remaining + 1)}",
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
    ]
    # NOMAD's generator is global, and keeps its state when the seed is the same as last time.
    PyNomad.resetRandomNumberGenerator()
    PyNomad.setSeed(seed)
    with guard:
        PyNomad.optimize(blackbox, origin.tolist(), [0.0] * len(origin), upper.tolist(), parameters)
