"""Runs that count repeated points, which the referee answers for free and leaves out of the history."""

import numpy as np
from scipy.spatial.distance import pdist

from optarena.solvers.methods.options import build_options
from optarena.solvers.methods.registry import get_solver
from optarena.solvers.methods.running import run_solver
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.settings import build_rules
from optarena.solvers.utils.threads import one_thread


class CountingLedger(Ledger):
    repeats = 0

    def charge(self, x, unit, wanted, phase, **keys):
        known = self.history.locate(x, unit)
        fresh = np.unique(known[self.history.points["known"][known] & wanted != wanted])
        self.repeats += len(x) - len(fresh)
        return super().charge(x, unit, wanted, phase, **keys)

    @property
    def smallest_gap(self):
        return pdist(self.history.points["unit"]).min()


def watched_run(problem, solver_id, **settings):
    """The ledger of a run with seed 0 and the default options, and why the run ended."""
    solver, ledger = get_solver(solver_id), CountingLedger(problem, build_rules(settings, problem))
    with one_thread():
        return ledger, run_solver(solver, build_options(solver.options_type, {}), ledger, 0)
