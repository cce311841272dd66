"""Everything that finds settings from data."""

from .completion import complete
from .components import learn
from .draft import Purpose, duration

__all__ = ["Purpose", "complete", "duration", "learn"]
