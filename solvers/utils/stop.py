"""The exception that ends a run."""

from optarena.store.codes import StopReason


class Stop(BaseException):
    """Ends a run from inside the referee. Not an Exception, so that a solver's own handlers let it pass."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason)
        self.reason = reason
