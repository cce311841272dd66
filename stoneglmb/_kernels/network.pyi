from collections.abc import Sequence

import numpy as np

from .evaluator import Evaluator

class NetworkEvaluator(Evaluator):
    def __init__(
        self,
        readings: np.ndarray,
        gains: np.ndarray,
        positions: np.ndarray,
        mapping: Sequence[int],
        table: np.ndarray,
        scale: float,
    ) -> None: ...
