"""Limiting numerical libraries to one thread."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_blas_limits: list[AbstractContextManager[object]] = []
_open_blocks = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread. Small matrices are faster so, and a seed gives the history of a worker.

    OpenMP has a limit for each thread. That of BLAS is the whole process's, so the last block to end lifts it.
    """
    global _open_blocks
    libraries = ThreadpoolController()
    with _lock:
        _blas_limits.append(libraries.select(user_api="blas").limit(limits=1))
        _open_blocks += 1
    try:
        with libraries.limit(limits=1):
            yield
    finally:
        with _lock:
            _open_blocks -= 1
            while _blas_limits and not _open_blocks:
                # Leaving a `with` restores the earlier limit, and lets other threads set one again.
                with _blas_limits.pop():
                    pass
