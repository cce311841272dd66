from collections.abc import Iterable

from numpy.typing import ArrayLike

from ..._kernels.projection import Projection
from ..glmb import GroupedGLMB

def survive(
    density: GroupedGLMB,
    probability: float,
    *,
    by_particle: ArrayLike | None = None,
    views: Iterable[Projection] = (),
    particles: int = 1,
    key: int = 0,
    threads: int = 0,
) -> None: ...
