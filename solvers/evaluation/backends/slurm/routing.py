"""Choosing between SLURM and another back end, call by call."""

from collections.abc import Callable

from optarena.solvers.evaluation.backends import Backend, Finished
from optarena.solvers.evaluation.backends.slurm.backend import Placement, SlurmBackend
from optarena.solvers.evaluation.backends.slurm.notes import NOTE_FILE
from optarena.solvers.problems.simulator.model import Request
from optarena.solvers.problems.simulator.program import Simulator
from optarena.store.db.call_files import CallFiles
from optarena.store.db.calls import Call


class SlurmOrOther:
    """Starts calls as batch jobs while there is a `placement`, and else with the `other` back end.

    Each call is collected where it was started, so a run that is launched again elsewhere loses none.
    """

    def __init__(
        self,
        simulator: Simulator,
        files: CallFiles,
        other: Backend,
        placement: Callable[[], Placement | None] = lambda: None,
    ) -> None:
        self._files, self._other, self._placement = files, other, placement
        self._slurm = SlurmBackend(simulator, files, placement)
        self._began_on_slurm = placement() is not None

    def start(self, call: Call, request: Request) -> None:
        (self._slurm if self._began_on_slurm or self._placement() else self._other).start(call, request)

    def poll(self, call: Call) -> Finished | None:
        return self._backend_of(call).poll(call)

    def cancel(self, call: Call) -> bool:
        return self._backend_of(call).cancel(call)

    def _backend_of(self, call: Call) -> Backend:
        return self._slurm if (self._files.scratch / call.id / NOTE_FILE).exists() else self._other
