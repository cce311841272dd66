from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .glmb import GroupedGLMB

def unpack(density: GroupedGLMB) -> list[Any]: ...
def add_group(
    density: GroupedGLMB, labels: Sequence[Any], weights: ArrayLike, choices: ArrayLike
) -> None: ...
