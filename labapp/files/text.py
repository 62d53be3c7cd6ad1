"""Text as people's editors and spreadsheets really save it."""

import codecs
import locale
import sys
from pathlib import Path

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes. A code page is taken to be this PC's own."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    sample = head[:4096]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if odd_zeros > len(sample) / 3 and not even_zeros:
        return "utf-16-le"
    if even_zeros > len(sample) / 3 and not odd_zeros:
        return "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)  # it may end inside a character
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if 3 * text.count("\N{REPLACEMENT CHARACTER}") <= beyond_ascii:  # a stray byte does not change the rest
        return "utf-8"
    return locale.getencoding() if sys.platform == "win32" else "cp1252"


def decode(content: bytes) -> str:
    """The text, with every kind of line end as a line feed."""
    text = content.decode(detect_encoding(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if not path.is_file():
        raise IsADirectoryError(f"{path} is not a file")


def read_text(path: Path, max_bytes: int) -> str:
    require_file(path)
    size_bytes = path.stat().st_size
    if size_bytes > max_bytes:
        raise ValueError(f"{path} is too large: {size_bytes:,} bytes, where the limit is {max_bytes:,}")
    text = decode(path.read_bytes())
    if "\0" in text:
        raise ValueError(f"{path} is a binary file, not text")
    return text
