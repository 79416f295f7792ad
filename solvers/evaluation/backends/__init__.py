"""Where a simulator runs. A back end starts, polls and cancels calls, and knows nothing of runs or caches."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

from optarena.solvers.problems.simulator.model import Request
from optarena.store.db.calls import Call

KeptFiles = Mapping[str, Path | bytes]


class Finished(NamedTuple):
    call: Call
    files: KeptFiles


class Backend(Protocol):
    """A call is found by its id alone, so that it outlives the process that started it."""

    def start(self, call: Call, request: Request) -> None:
        """Start the call. After an exception, nothing has been started."""

    def poll(self, call: Call) -> Finished | None:
        """Return the call with its result, or None while it runs. One that cannot be found ends as lost.

        Raises InputError where it turns out that the call could not be started.
        """

    def cancel(self, call: Call) -> bool:
        """End the call if it still runs, and free all that it holds. Tell whether it is known never to have begun."""
