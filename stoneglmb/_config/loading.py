"""Read a config from YAML as people save it, building nothing but plain data."""

import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from .._base.quiet import quietly
from .._files import read_text
from .config import Config, parse_config

MAX_BYTES = 256 * 1024
MAX_VALUES = 50_000  # with every alias written out
MAX_CHARACTERS = 4 * MAX_BYTES  # of those values; a tab becomes up to four spaces
MAX_DEPTH = 16
_QUOTED = re.compile(r"""(?<![^\s:,\[{])("(?:[^"\\]|\\.)*"|'(?:[^']|'')*')""")


def load_config(source: str | os.PathLike[str] | Mapping[str, Any] | Config) -> Config:
    """Check a config, given as a YAML file's path or as nested mappings."""
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return parse_config(source)
    path = Path(source)
    text = _read(path)
    try:
        return parse_config(_parse_yaml(text), path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(path: Path) -> str:
    """Read the text. A legacy code page does no harm while only the comments need it."""
    try:
        return read_text(path, max_bytes=MAX_BYTES)
    except ValueError:
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            bare = re.sub(rb"(?m)(^|[ \t])#.*", b"", path.read_bytes())
            if bare.isascii():
                return bare.decode()
        raise


def _tidy(text: str) -> str:
    """Undo what editors and spreadsheets do to YAML. Every line keeps its number."""
    text = re.sub(r"(?m)^ *```\w* *$", "", text)  # the fence of a block copied from Markdown
    lines = list(map(_tidy_line, text.split("\n")))
    for index, line in enumerate(lines):
        if ":" in line.partition("#")[0]:
            # What comes before the first key, and is not YAML's own, is a title.
            lines[:index] = [
                old if old.startswith(("%", "-", "{")) else "" for old in lines[:index]
            ]
            break
    return textwrap.dedent("\n".join(lines))


def _tidy_line(line: str) -> str:
    """Mend all of a line but the text in quotes, which is a name and is taken as it stands."""
    parts = _QUOTED.split(line)
    for place in range(0, len(parts), 2):
        bare = parts[place].replace("\N{NO-BREAK SPACE}", " ").replace("\N{ZERO WIDTH SPACE}", "")
        parts[place] = _commas_for_semicolons(bare.expandtabs(4))
    return "".join(parts)


def _commas_for_semicolons(line: str) -> str:
    """Turn ``[0,5; 1,5]`` into ``[0.5, 1.5]``."""

    def mend(found: re.Match[str]) -> str:
        items = found[1].split(";")
        if len(items) == 1:
            return found[0]
        return "[" + ", ".join(item.replace(",", ".") for item in items) + "]"

    return re.sub(r"\[([-+\d\s.,;eE]*)\]", mend, line)


def _parse_yaml(written: str) -> Any:
    text = _tidy(written)
    try:
        with quietly():
            _check_size(YAML(typ="safe", pure=True).parse(text))
            return YAML(typ="safe", pure=True).load(text)
    except (YAMLError, TypeError, KeyError, AssertionError) as error:
        # The library lets the last three through for odd keys, tags and directives.
        mark = getattr(error, "problem_mark", None)
        problem = " ".join(str(getattr(error, "problem", None) or error).split())[:200]
        line = f"line {mark.line + 1}: " if mark else ""
        if re.search(r"(?m)^ *\t", written) and re.search(r"(?m)^ +[^\s#]", written):
            problem += "; indent with spaces alone, not with tabs too"
        raise ValueError(f"{line}not plain YAML: {problem}") from None


def _check_size(stream: Iterable[events.Event]) -> None:
    """Count the values and the characters that a document expands to, before any is built."""
    values = characters = 0
    sizes: dict[str | None, tuple[int, int]] = {}
    opened: list[tuple[str | None, int, int]] = []
    for event in stream:
        if isinstance(event, events.AliasEvent):
            more_values, more_characters = sizes.get(event.anchor, (1, 0))
            values, characters = values + more_values, characters + more_characters
        elif isinstance(event, events.ScalarEvent):
            sizes[event.anchor] = (1, len(event.value))
            characters += len(event.value)
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, values, characters))
            sizes[event.anchor] = (MAX_VALUES, 0)  # an alias inside its own anchor never ends
        elif isinstance(event, events.CollectionEndEvent):
            anchor, values_before, characters_before = opened.pop()
            sizes[anchor] = (values - values_before, characters - characters_before)
        values += 1
        if values > MAX_VALUES or characters > MAX_CHARACTERS or len(opened) > MAX_DEPTH:
            raise ValueError(
                f"a config may hold at most {MAX_VALUES} values and {MAX_CHARACTERS} characters, "
                f"nested {MAX_DEPTH} deep, with its aliases written out"
            )
