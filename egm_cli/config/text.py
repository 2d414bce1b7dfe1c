"""From the bytes of a config file to clean text."""

import codecs
import os
import re
from pathlib import Path

from egm_cli.errors import InputError

LARGEST_FILE = 32 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and PDFs put in place of the plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys([0xA0, 0x202F, 0x2028, 0x2029, 0x3000, *range(0x2000, 0x200B), *range(0x7F, 0xA0)], " ")
    | dict.fromkeys([0x2212, 0x2010, 0x2011, 0x2013], "-")
    | dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x1A], "")
    | {0x2044: "/", 0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"'}
)


def tidy(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(_PLAIN).encode(errors="replace").decode()


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > LARGEST_FILE else file.read(LARGEST_FILE + 1)
            too_large = max(path.stat().st_size, len(data)) > LARGEST_FILE
    except OSError as error:
        raise InputError(f"{path}: cannot read the config: {error.strerror}") from None
    if too_large:
        raise InputError(f"{path}: larger than the limit of {LARGEST_FILE >> 20} MiB for a config")
    text = tidy(_decode(data))
    if re.search(r"[\x00-\x08\x0b\x0e-\x1f]", text):
        raise InputError(f"{path}: not a text file; a config is YAML or TOML (`egm example` lists some)")
    return text.replace("\f", " ")


def _decode(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data.decode(encoding, errors="replace")
    return "\n".join(map(decode_line, data.split(b"\n"))) if not data.isascii() else data.decode()


def wide_encoding(start: bytes) -> str | None:
    """Of a file that starts so, if that is UTF-16 or UTF-32."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:2].count(0) == 1:  # UTF-16 without a mark
        return "utf-16-le" if start[0] else "utf-16-be"
    return None


def decode_line(line: bytes) -> str:
    """Line by line, since a file that went through two editors can hold both encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def user_path(given: str | os.PathLike[str]) -> Path:
    """With a leading ~/ expanded, as no shell does in `--output=~/x`, a config or a notebook. `~name` stays a name."""
    path = Path(given)
    return path.expanduser() if path.parts[:1] == ("~",) else path
