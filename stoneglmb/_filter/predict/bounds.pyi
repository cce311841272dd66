from ..glmb import GroupedGLMB

def unwrap(density: GroupedGLMB) -> None: ...
def reflect(
    density: GroupedGLMB,
    element: int,
    low: float,
    high: float,
    particles: int,
    key: int,
    threads: int = 0,
) -> None: ...
