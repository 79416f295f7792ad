"""Matrices as Arrow's columns of lists, and back. A row of NaN is a null."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def to_lists(matrix: NDArray[np.float64]) -> pa.Array:
    unknown = np.isnan(matrix).all(axis=1) & (matrix.shape[1] > 0)
    offsets = np.concatenate([[0], np.cumsum(~unknown * matrix.shape[1])]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.array(matrix[~unknown].ravel()), mask=pa.array(unknown))


def to_matrix(lists: pa.Array, width: int | None = None) -> NDArray[np.float64]:
    """Make a row of each list. All have the same `width`, which is by default that of the longest."""
    known, width = lists.is_valid().to_numpy(zero_copy_only=False), widest(lists) if width is None else width
    matrix = np.full((len(lists), width), np.nan)
    matrix[known] = lists.flatten().to_numpy(zero_copy_only=False).reshape(known.sum(), width)
    return matrix


def widest(lists: pa.Array) -> int:
    """Find the length of the longest list."""
    return int(pc.max(pc.list_value_length(lists)).as_py() or 0)
