"""One solver on one problem: whether the pairing can run, and running it."""

from typing import Any

import numpy as np

from optarena.solvers.methods.declaration import Shape, Solver
from optarena.solvers.problems.problem import Problem
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.referee import Referee
from optarena.solvers.referee.rules import Rules
from optarena.solvers.utils.stop import Stop
from optarena.solvers.utils.validation import InputError
from optarena.store.codes import ProblemKind, Remark, StopReason


def shape_of(problem: Problem, rules: Rules) -> Shape:
    discrete, choices = any(variable.count for variable in problem.box.variables), bool(problem.box.unordered.any())
    return Shape(problem.dimension, problem.n_constraints, discrete, rules.cost, choices)


def reason_to_skip(solver: Solver, problem: Problem, rules: Rules) -> str | None:
    if command := solver.install_command:
        return f"{solver.id} is not installed; run {command}"
    if rules.infeasible_start and not (problem.n_constraints and problem.kind is ProblemKind.FORMULAS):
        return "an all-infeasible start needs constraints given as formulas"
    if rules.asynchronous and (reason := reason_against_pending(solver)):
        return f"it cannot run asynchronously, as {reason}"
    return solver.unsuitable(shape_of(problem, rules)) if solver.unsuitable else None


def reason_against_pending(solver: Solver) -> str | None:
    """Why the solver cannot choose points while others are pending, if so."""
    if solver.continues or not solver.adaptive:
        return None
    return (
        f"{solver.id} needs the result of each of its own points before it chooses the next. Use auto, a Kriging "
        "solver, or one that declares continues=True"
    )


def require_budget(solver: Solver, options: Any, problem: Problem, rules: Rules) -> None:
    own_size = solver.design_size(options, problem.dimension) if solver.design_size else 1
    size = rules.stated_design_size(problem.dimension) or own_size
    if rules.budget < size:
        message = f"{rules.budget} is below the initial design of {solver.id} on {problem.name}; give at least {size}"
        raise InputError(message, "budget")


def run_solver(solver: Solver, options: Any, ledger: Ledger, seed: int) -> StopReason:
    """Run until the referee or the solver stops. The solver's own exceptions pass through."""
    earlier = len(ledger.record) + len(ledger.record.unrecorded) + len(ledger.pending)
    # A run on formulas or a table is always replayed, so that it stays a function of its seed.
    continued = solver.continues and earlier > 0 and not ledger.problem.is_replayed
    referee = Referee(ledger, seed, continued)
    try:
        if continued:
            ledger.notes[Remark.CONTINUED] = 1
            ledger.adopt_record()
        if size := ledger.rules.stated_design_size(referee.dimension):
            referee.initial_design(size)
        else:
            referee.evaluate_start()
        solver.search(referee, np.random.default_rng([seed, earlier] if continued else seed), options)
    except Stop as stop:
        return stop.reason
    finally:
        ledger.keep_unreplayed()
        if referee.error:
            raise referee.error from None
    # Some packages swallow the Stop and return.
    return referee.stop_reason or StopReason.SOLVER
