"""Everything that finds settings from data."""

from .completion import complete
from .radar.noise_floor import estimate_noise_power

__all__ = ["complete", "estimate_noise_power"]
