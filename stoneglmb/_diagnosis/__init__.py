"""Whether the data are what the model takes them for, and whether a run's tracks can be trusted."""

from .raw import check_cells
from .residuals import over_noise
from .resolution import Resolution
from .standing import moving_tracks
from .verdict import MisfitWarning, diagnose

__all__ = ["MisfitWarning", "Resolution", "check_cells", "diagnose", "moving_tracks", "over_noise"]
