from .._births.intensity import Births
from .glmb import GroupedGLMB

def add_births(
    density: GroupedGLMB, births: Births, *, scan: int, first_index: int, key: int, threads: int = 0
) -> None: ...
