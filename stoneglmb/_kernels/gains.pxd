# How echoes blink and fluctuate, for the loops of gains.h. This file has no module of its own.
from libc.math cimport log, log1p

from .runtime cimport Cells


cdef inline int set_gains(Cells* cells, echo) except -1:
    cells.fluctuation, cells.blinking = echo.fluctuation, echo.blinking
    if cells.blinking > 0:
        cells.log_dark, cells.log_shining = log(cells.blinking), log1p(-cells.blinking)
    return 0
