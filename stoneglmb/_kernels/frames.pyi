import numpy as np
from numpy.typing import ArrayLike

def in_noise_units(
    frame: np.ndarray, background: ArrayLike, gain: np.ndarray, threads: int = 1
) -> np.ndarray: ...
def padded_pair(
    frame: np.ndarray, response: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]: ...
def painted(
    shape: tuple[int, ...], centres: ArrayLike, sigmas: ArrayLike, heights: ArrayLike
) -> np.ndarray: ...
