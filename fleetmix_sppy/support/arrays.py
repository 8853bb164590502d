"""Array types, read-only arrays, and shares of what may be nothing."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, so that what was validated cannot change afterwards."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def ratio(part: Floats | Ints, whole: Floats | Ints, of_nothing: float = np.nan) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, of_nothing, float), where=whole > 0)
