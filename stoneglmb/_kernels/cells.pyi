from collections.abc import Sequence
from typing import Any

import numpy as np

from .evaluator import Evaluator

COORDINATES: tuple[str, ...]
LAWS: tuple[str, ...]
STRENGTHS: tuple[str, ...]
LOBE_SAMPLING: tuple[int, int, int]

class CellEvaluator(Evaluator):
    def __init__(
        self,
        frame: np.ndarray,
        axes: Sequence[Any],
        echo: Any,
        pose: Any = None,
        response: np.ndarray | None = None,
        table: Any = None,
    ) -> None: ...
