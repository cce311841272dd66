import numpy as np
from numpy.typing import ArrayLike

from .chain import Chain

def cut(chain: Chain, rows: ArrayLike) -> None: ...
def occupancy(births: ArrayLike, lives: ArrayLike, deaths: ArrayLike) -> np.ndarray: ...
