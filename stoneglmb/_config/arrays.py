"""Settings that hold an array, given as such or as the name of a ``.npy`` file."""

from pathlib import Path
from typing import Any

import numpy as np


def read_array(name: str, value: Any) -> Any:
    """Return a setting, or the array in the file that it names."""
    try:
        return np.lib.format.open_memmap(value, mode="r") if isinstance(value, Path) else value
    except ValueError:
        raise ValueError(f"{name}: {value} is not a .npy file of numbers") from None


def per_cell(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Return a setting that may have a value per cell, reading it if it names a file."""
    value = read_array(name, value)
    if not isinstance(value, np.ndarray):
        return value
    fits = value.ndim <= len(shape) and all(
        size in (1, full) for size, full in zip(value.shape[::-1], shape[::-1], strict=False)
    )
    if not fits or value.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers in the shape {shape}, not {value.shape}")
    return np.array(value, float)
