from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .table import Table

class Crowd:
    def __init__(self, table: Table, sensors: Iterable[int]) -> None: ...
    def place(
        self, rows: ArrayLike, footprints: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> None: ...
    def pairs(self, rows: ArrayLike, least: float = 0, most: float = 1) -> np.ndarray: ...
    def disturb(self) -> None: ...

def nearest_pairs(
    centres: ArrayLike,
    extents: ArrayLike,
    other_centres: ArrayLike,
    other_extents: ArrayLike,
    most: int,
) -> np.ndarray: ...
