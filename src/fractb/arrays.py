"""Array types shared by every layer."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, for the fields of frozen values."""
    copy = np.array(values, dtype=np.float64)
    copy.flags.writeable = False
    return copy
