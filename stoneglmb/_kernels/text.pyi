from collections.abc import Sequence

import numpy as np

def csv_lines(start: bytes, table: np.ndarray, digits: Sequence[int]) -> bytes: ...
