from numpy.typing import ArrayLike

from .table import Table

def widen(table: Table, rows: ArrayLike, threads: int) -> None: ...
