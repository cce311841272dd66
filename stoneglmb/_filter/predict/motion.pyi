import numpy as np
from numpy.typing import ArrayLike

from ..glmb import GroupedGLMB

def move(
    density: GroupedGLMB,
    matrix: ArrayLike,
    noise: ArrayLike,
    jitter: float,
    key: int,
    threads: int = 0,
    calm: float = 1,
) -> None: ...
def noise_scales(count: int, calm: float, key: int) -> np.ndarray: ...
def replace_states(density: GroupedGLMB, states: ArrayLike) -> None: ...
