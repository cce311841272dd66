"""Pictures of tracks. Those for files are drawn without pyplot, so they need no display."""

from .over_data import plot_over_data

__all__ = ["plot_over_data"]
