"""A run in which each free slot of the simulator gets a new point at once."""

import time
from dataclasses import replace

import numpy as np

from optarena.solvers.evaluation.evaluator import Evaluator
from optarena.solvers.evaluation.given import given_values
from optarena.solvers.execution.suggestions import suggest
from optarena.solvers.referee.ledger import Ledger
from optarena.solvers.referee.record import AskedBatch
from optarena.solvers.studies.run_spec import RunSpec
from optarena.solvers.utils.stop import Stop
from optarena.store.codes import Remark, StopReason


def keep_slots_busy(spec: RunSpec, seed: int, ledger: Ledger, evaluator: Evaluator) -> StopReason:
    """Run until the solver or a rule ends the run. The calls then under way are still waited for, and counted."""
    ledger.notes[Remark.ASYNCHRONOUS] = 1

    def submit(batch: AskedBatch) -> None:
        for x in batch.x:
            if ledger.has_room([*evaluator.pending, one := replace(batch, x=x[None])]):
                evaluator.submit(one)

    try:
        ledger.restore_rest()
        if given := given_values(spec.problem, spec.rules):
            ledger.charge_batch(AskedBatch(np.array(list(given)), "design", design=True))
        for batch in ledger.record.unrecorded:
            submit(batch)
        while True:
            if (free := evaluator.room) > 0:
                found = suggest(spec, seed, ledger.history, [batch.x for batch in evaluator.pending], free)
                ledger.assessment = found.assessment or ledger.assessment
                ledger.notes |= found.notes
                for batch in found.batches:
                    submit(batch)
                if not evaluator.pending:
                    return found.stop or StopReason.ITERATIONS
            clock = time.perf_counter()
            for batch in evaluator.wait_for_any():
                ledger.charge_batch(batch, waited=time.perf_counter() - clock)
                clock = time.perf_counter()
    except Stop as stop:
        return stop.reason
