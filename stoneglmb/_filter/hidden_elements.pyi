import numpy as np

from .glmb import GroupedGLMB

def widened(
    density: GroupedGLMB, element: int, low: float, high: float, key: int
) -> GroupedGLMB: ...
def mode_shares(density: GroupedGLMB, element: int, count: int) -> np.ndarray: ...
