"""The desktop reference: a second implementation of the firmware, equal to it bit for bit."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
