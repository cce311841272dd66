import numpy as np
from numpy.typing import ArrayLike

from .table import Table

class Relinker:
    def __init__(self, table: Table) -> None: ...
    def compatible(self, cuts: ArrayLike) -> np.ndarray: ...

def batch_numbers(table: Table, rows: ArrayLike, pairs: ArrayLike) -> np.ndarray: ...
