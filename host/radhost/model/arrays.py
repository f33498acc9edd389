"""The array type that every layer passes about."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
