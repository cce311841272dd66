"""Everything that finds settings from data."""

from .completion import complete
from .components import learn
from .radar.noise_floor import estimate_noise_power

__all__ = ["complete", "estimate_noise_power", "learn"]
