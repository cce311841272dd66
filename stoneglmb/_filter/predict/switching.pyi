from numpy.typing import ArrayLike

from ..glmb import GroupedGLMB

def move_by_mode(
    density: GroupedGLMB,
    element: int,
    switching: ArrayLike,
    matrices: ArrayLike,
    noises: ArrayLike,
    jitter: float,
    key: int,
    threads: int = 0,
    calm: float = 1,
) -> None: ...
