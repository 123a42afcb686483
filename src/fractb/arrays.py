"""Array types shared by every layer."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_MOST_CELLS = 1_200_000  # 10 MB in each of the dozen arrays that a stage may hold
_FEWEST_ROWS = 500  # more than the ESS asked for


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, for the fields of frozen values."""
    copy = np.array(values, dtype=np.float64)
    copy.flags.writeable = False
    return copy


def affordable_rows(wanted: int, columns: int) -> int:
    """As many draws as are wanted, or fewer of a very long series, to bound the memory. It is even."""
    return min(wanted, max(_FEWEST_ROWS, _MOST_CELLS // columns // 2 * 2))
