import numpy as np
from numpy.typing import ArrayLike

def in_noise_units(
    frame: np.ndarray, background: ArrayLike, gain: np.ndarray, threads: int = 1
) -> np.ndarray: ...
def with_padding(frame: np.ndarray) -> np.ndarray: ...
