"""A checked config: the settings that were given, and later those that were found."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .settings import SECTIONS, VERSION
from .values import nearest, word


@dataclass(frozen=True)
class Config:
    """Settings by section. A key that is absent is still to be found."""

    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    assumed: frozenset[str] = frozenset()  # "section.key" of each value that was not given

    def __getitem__(self, section: str) -> dict[str, Any]:
        return dict(self.sections.get(section, {}))

    @classmethod
    def of(cls, values: Mapping[str, Any], assumed: Iterable[str] = ()) -> "Config":
        """Return the config of some settings by "section.key"."""
        sections: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            section, key = name.split(".")
            sections.setdefault(section, {})[key] = value
        return cls(sections, frozenset(assumed))

    @property
    def values(self) -> dict[str, Any]:
        """The settings by "section.key"."""
        return {f"{name}.{key}": value for name in SECTIONS for key, value in self[name].items()}

    @property
    def file_options(self) -> dict[str, Any]:
        """Keywords for reading the recording."""
        return self["file"]


def parse_config(document: Any, folder: Path = Path()) -> Config:
    """Check nested mappings against the table of settings. File names are relative to `folder`."""
    entries = _entries({} if document is None else document, "a config")
    if (version := entries.pop("version", VERSION)) not in (VERSION, str(VERSION)):
        raise ValueError(
            f"version is {reprlib.repr(version)}, but this stoneglmb reads version {VERSION}"
        )
    sections = {}
    for name, body in entries.items():
        if name not in SECTIONS:
            raise _unknown(name, None)
        sections[name] = {} if body is None or _is_auto(body) else _section(name, body, folder)
    return Config(sections)


def with_file_options(config: Config, options: Mapping[str, Any]) -> Config:
    """Return the config with these keys of its file section set. None leaves a key as it is."""
    given = {key: value for key, value in options.items() if value is not None}
    file = config["file"] | _section("file", given, Path())
    return Config({**config.sections, "file": file}, config.assumed)


def _section(section: str, body: Any, folder: Path) -> dict[str, Any]:
    result = {}
    for key, given in _entries(body, section).items():
        if key not in SECTIONS[section]:
            raise _unknown(key, section)
        if _is_auto(given):
            continue
        try:
            value = SECTIONS[section][key].read(given)
        except ValueError as error:
            shown = "empty" if given is None else " ".join(reprlib.repr(given).split())
            raise ValueError(f"{section}.{key} {error} (it is {shown})") from None
        result[key] = (folder / value).absolute() if isinstance(value, Path) else value
    return result


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and word(value) == "auto"


def _entries(body: Any, name: str) -> dict[str, Any]:
    if not isinstance(body, Mapping):
        raise ValueError(f"{name} must hold 'key: value' lines, with a space after each colon")
    entries = {word(key): value for key, value in body.items()}
    if len(entries) < len(body):
        raise ValueError(f"{name} gives one key twice, in two spellings")
    return entries


def _unknown(key: str, section: str | None) -> ValueError:
    """Suggest the nearest key, in whichever section it belongs."""
    homes: dict[str, str | None] = {k: name for name, keys in SECTIONS.items() for k in keys}
    homes |= dict.fromkeys(SECTIONS[section] if section else [], section)
    homes |= dict.fromkeys([*SECTIONS, "version"])
    best = nearest(key.rpartition(".")[2], homes)
    where = f" in {section}" if section else ""
    advice = repr(best)
    if homes[best] != section:
        advice += f", indented under '{homes[best]}:'" if homes[best] else ", not indented"
    return ValueError(f"unknown key {reprlib.repr(key)}{where}; did you mean {advice}?")
