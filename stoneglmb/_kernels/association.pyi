from collections.abc import Callable

import numpy as np

from .evaluator import Evaluator

class AssociationEvaluator(Evaluator):
    def __init__(
        self, weigh: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]], detections: int
    ) -> None: ...

def gaussian_odds(
    predicted: np.ndarray,
    starts: np.ndarray,
    log_scales: np.ndarray,
    detections: np.ndarray,
    log_clutter: np.ndarray,
    whitening: np.ndarray,
    angles: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
