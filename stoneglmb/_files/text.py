"""Text in the encodings that editors and spreadsheets write."""

import codecs
import os
import unicodedata
from collections.abc import Generator

from .limits import MAX_LINE_BYTES, MAX_TEXT_BYTES


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a small text file with Unix line ends and no byte-order mark."""
    with open(path, "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"{os.fspath(path)} is larger than the limit of {max_bytes:,} bytes")
    try:
        text = data.decode(_encoding(data[:4096]))
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        place = f"{os.fspath(path)}, line {line}"
        raise ValueError(f"{place}: not UTF-8 or UTF-16 text; save it as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def stream_lines(path: str | os.PathLike[str]) -> Generator[str, None, None]:
    """Yield the lines of a table of numbers, however long the file.

    Digits are the same in every legacy code page, so the letters that are not UTF-8 are replaced.
    """
    with open(path, "rb") as raw:
        encoding = _encoding(raw.read(4096))
    with open(path, encoding=encoding, errors="replace") as file:
        while line := file.readline(MAX_LINE_BYTES):
            if len(line) == MAX_LINE_BYTES:
                raise ValueError(f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
            yield line if line.isascii() else unicodedata.normalize("NFKC", line.lstrip("\ufeff"))


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # The first begins as UTF-16's.
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
