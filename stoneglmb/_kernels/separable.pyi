from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

class AxisMatrix:
    size: int
    rows: int
    def __init__(self, cells: ArrayLike, weights: ArrayLike, size: int) -> None: ...
    def apply(
        self,
        array: np.ndarray,
        *,
        transposed: bool = False,
        largest: bool = False,
        threads: int = 1,
    ) -> np.ndarray: ...

def filtered(
    frame: np.ndarray, matrices: Sequence[AxisMatrix], *, largest: bool = False, threads: int = 1
) -> np.ndarray: ...
