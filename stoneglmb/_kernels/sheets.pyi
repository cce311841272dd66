from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

def mixed_ratios(
    scores: np.ndarray,
    energies: np.ndarray,
    tilts: ArrayLike,
    costs: ArrayLike,
    constant: float,
    threads: int = 1,
) -> np.ndarray: ...
def advanced(
    sheets: np.ndarray,
    shifts: np.ndarray,
    wraps: Sequence[bool],
    *,
    survival: float,
    born: np.ndarray,
    places: np.ndarray,
    ratios: np.ndarray,
    chosen: np.ndarray,
    threads: int = 1,
) -> tuple[np.ndarray, np.ndarray, float]: ...
def take_modes(
    sheets: np.ndarray,
    totals: np.ndarray,
    offsets: np.ndarray,
    ticks: np.ndarray,
    wraps: Sequence[bool],
    *,
    reach: Sequence[int],
    near: float,
    least: float,
    most: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
