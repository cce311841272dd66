from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.evaluator import Evaluator
from .crowd import Crowd

class Fitter:
    def __init__(
        self, crowd: Crowd, evaluators: Sequence[Sequence[Evaluator]], threads: int
    ) -> None: ...
    def fit(self, rows: ArrayLike, points: np.ndarray, enough: float = 0) -> None: ...
