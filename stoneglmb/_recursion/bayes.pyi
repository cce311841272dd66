from collections.abc import Callable
from typing import Any

from .._kernels.evaluator import Evaluator
from .groups import Density

def posterior(
    prior: Density,
    evaluator: Evaluator,
    footprints: Callable[..., Any],
    options: dict[str, Any],
    meanwhile: Callable[[], object] | None = None,
) -> tuple[Density, float, int]: ...
