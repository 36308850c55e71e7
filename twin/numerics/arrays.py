"""Names for the array types that the kernels pass around, and a table that grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = Any  # an array of a `record_type`: its fields read as attributes, compiled or not


def record_type(**fields: Any) -> np.dtype[Any]:
    """The dtype of a record with these fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def joined(parts: Sequence[Records], dtype: np.dtype[Any]) -> Records:
    """Record arrays end to end; as bytes, which NumPy copies many times faster."""
    whole = bytearray()
    for part in parts:
        whole += part.tobytes()
    return np.ndarray(len(whole) // dtype.itemsize, dtype, whole)


class Ledger:
    """A record, or a row of them, for each vehicle number; zero until written."""

    def __init__(self, dtype: np.dtype[Any], *shape: int) -> None:
        self.rows: Records = np.zeros((64, *shape), dtype)

    def reserve(self, vehicles: int) -> None:
        if vehicles > len(self.rows):
            grown = np.zeros((vehicles + vehicles // 2, *self.rows.shape[1:]), self.rows.dtype)
            grown[: len(self.rows)] = self.rows
            self.rows = grown
