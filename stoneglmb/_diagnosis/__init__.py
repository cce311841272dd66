"""Whether the data are what the model takes them for, and whether a run's tracks can be trusted."""

from .raw import check_cells
from .residuals import glimpse, over_noise
from .resolution import Resolution
from .standing import Movement, moving_tracks
from .verdict import MisfitWarning, Sight, diagnose, gross_misfit

__all__ = [
    "MisfitWarning",
    "Movement",
    "Resolution",
    "Sight",
    "check_cells",
    "diagnose",
    "glimpse",
    "gross_misfit",
    "moving_tracks",
    "over_noise",
]
