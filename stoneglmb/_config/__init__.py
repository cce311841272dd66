"""Configs: reading and saving them, and building the tracker."""

from .building import Setup, build
from .config import Config, with_file_options
from .loading import load_config
from .presets import PRESETS, preset
from .saving import dump_config

__all__ = [
    "PRESETS",
    "Config",
    "Setup",
    "build",
    "dump_config",
    "load_config",
    "preset",
    "with_file_options",
]
