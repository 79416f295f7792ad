"""Warnings that are given once. Python's own record of them is reset whenever a library changes the filters."""

import warnings
from weakref import WeakValueDictionary

_warned: WeakValueDictionary[tuple[int, str], object] = WeakValueDictionary()


def warn_once(subject: object, message: str) -> None:
    """Warn, unless this message has already been given about this object."""
    if (id(subject), message) not in _warned:
        warnings.warn(message, stacklevel=2)
        _warned[id(subject), message] = subject
