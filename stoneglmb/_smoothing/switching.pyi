import numpy as np

from .table import Table

def smooth_modes(
    table: Table,
    rows: np.ndarray,
    evidence: np.ndarray,
    switching: np.ndarray,
    initial: np.ndarray,
    first: int,
) -> None: ...
