"""Array types, and named columns that grow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


class Columns:
    """Arrays of one length, with appends in amortised constant time. A column is read as a writable view."""

    def __init__(self, **empty: NDArray[Any]) -> None:
        self._arrays = empty
        self._length = 0
        self._capacity = 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[name][: self._length]

    def since(self, start: int) -> dict[str, NDArray[Any]]:
        """The rows from `start` on. Safe while another thread appends."""
        end = self._length
        return {name: array[start:end] for name, array in self._arrays.items()}

    def last(self, name: str) -> Any:
        """Give a column's last number, or 0 where there is no row."""
        return self._arrays[name].item(self._length - 1) if self._length else 0

    def append(self, count: int, values: Mapping[str, Any]) -> None:
        """Add `count` rows. Every column needs a value; a scalar fills all the new rows."""
        end = self._make_room(count)
        for name, array in self._arrays.items():
            array[self._length : end] = values[name]
        self._length = end

    def append_row(self, values: Mapping[str, Any]) -> None:
        end = self._make_room(1)
        self.set_row(self._length, values)
        self._length = end

    def set_row(self, row: int, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._arrays[name][row] = value

    def _make_room(self, count: int) -> int:
        if (end := self._length + count) > self._capacity:
            self._capacity = max(64, 2 * end)
            for name, array in self._arrays.items():
                larger = np.empty((self._capacity, *array.shape[1:]), array.dtype)
                larger[: self._length] = array[: self._length]
                self._arrays[name] = larger
        return end
