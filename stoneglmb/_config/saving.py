"""Write a config as commented YAML that loads back to the same tracker."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .config import Config
from .settings import SECTIONS, VERSION

_HEADER = f"""\
# A stoneglmb config. Values marked * were assumed from the data.
# Edit any of them; delete a line, or write auto, to have it found again.
version: {VERSION}
"""
_COMMENT_COLUMN = 34


def dump_config(config: Config) -> str:
    """Return YAML for a config. An estimate with a value per cell is written as ``auto``."""
    lines = [_HEADER]
    for section, settings in SECTIONS.items():
        given = config[section]
        if not given:
            continue
        lines.append(f"{section}:")
        for key in (key for key in settings if key in given):
            assumed = f"{section}.{key}" in config.assumed
            if isinstance(given[key], np.ndarray) and not assumed:
                raise ValueError(f"to save {section}.{key}, give it as the name of a .npy file")
            lines += _entry(key, given[key], ("* " if assumed else "") + settings[key].meaning)
        lines.append("")
    return "\n".join(lines)


def _entry(key: str, value: Any, comment: str) -> list[str]:
    rows = value if isinstance(value, list) and value and isinstance(value[0], Mapping) else []
    head = f"  {key}:" if rows else f"  {key}: {_inline(value)}"
    if isinstance(value, np.ndarray):
        comment += ", found for each cell"
    return [f"{head:{_COMMENT_COLUMN}}  # {comment}", *(f"    - {_inline(row)}" for row in rows)]


def _inline(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "auto"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str | Path):
        plain = re.fullmatch(r"(?!(?i:true|false|null)$)[A-Za-z][A-Za-z0-9_]*", str(value))
        return str(value) if plain else _quoted(str(value))
    if isinstance(value, float):
        # Older YAML readers take 1e-05 for text, and 1.0e-05 for a number.
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(float(value)).removesuffix(".0"))
    return str(value).lower()


def _quoted(text: str) -> str:
    """Return text in YAML's quotes, with whatever an editor or a parser might change escaped."""
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text) + '"'
