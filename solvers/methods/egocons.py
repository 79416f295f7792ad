"""EGO with constraints (Habib 2016)."""

import numpy as np

from optarena.solvers.declaration import Family, solver
from optarena.solvers.infill.criteria import constrained
from optarena.solvers.infill.loop import refits
from optarena.solvers.infill.maximiser import maximise
from optarena.solvers.options import NoOptions
from optarena.solvers.referee import Referee


def design_size(options: object, dimension: int) -> int:
    return 11 * dimension - 1


@solver(
    "egocons",
    "Kriging with expected improvement times the probability of feasibility, one point at a time.",
    family=Family.KRIGING,
    source="Habib 2016",
    revision=1,
    design_size=design_size,
)
def egocons(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    referee.initial_design(design_size(options, referee.dimension))
    for seen, models in refits(referee, rng):
        referee.evaluate(maximise(constrained(seen), models, referee, rng), "infill")
