from collections.abc import Sequence
from typing import Any

import numpy as np

from .evaluator import Evaluator

class PatternEvaluator(Evaluator):
    def __init__(
        self,
        frame: np.ndarray,
        axes: Sequence[Any],
        tables: np.ndarray,
        echo: Any,
        response: np.ndarray | None = None,
    ) -> None: ...
