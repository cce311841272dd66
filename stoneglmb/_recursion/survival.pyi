from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._kernels.projection import Projection
from .groups import Density

def survive(
    density: Density,
    probability: float,
    *,
    by_particle: ArrayLike | None = None,
    views: Iterable[Projection] = (),
    threads: int = 0,
) -> None: ...
