"""What the declarations of the Kriging solvers share."""

from functools import partial

from optarena.solvers.methods.declaration import Family, solver

kriging_solver = partial(solver, family=Family.KRIGING, continues=True, speed="kriging")
