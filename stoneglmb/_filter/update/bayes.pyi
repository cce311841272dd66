from collections.abc import Callable
from typing import Any

from ..._kernels.evaluator import Evaluator
from ..glmb import GroupedGLMB

def posterior(
    prior: GroupedGLMB,
    evaluator: Evaluator,
    footprints: Callable[..., Any],
    options: dict[str, Any],
) -> tuple[GroupedGLMB, float, float, int]: ...
