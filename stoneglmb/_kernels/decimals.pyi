from collections.abc import Sequence

from numpy.typing import ArrayLike

def comma_separated(table: ArrayLike, digits: Sequence[int]) -> bytes: ...
