"""Text in whatever encoding an editor or a spreadsheet saved it."""

from __future__ import annotations

import codecs
import re

from patrecon.files.access.guards import MAX_TEXT_BYTES, PathLike, existing_file, reading
from solvers.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: PathLike) -> str:
    """A text file's content, with "\\n" for every line end and no byte-order mark.

    Reads UTF-8, UTF-16 and UTF-32, and takes anything else as Windows code page 1252.
    """
    file = existing_file(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{file} is beyond the limit of {MAX_TEXT_BYTES:,} bytes for text: use a binary format")
    with reading(file, "text file"):
        content = file.read_bytes()
        if not looks_like_text(content[:8192]):
            raise InputError(f"{file} is not a text file: check that it is the file you meant")
        encoding = _wide_encoding(content[:8192])
        text = content.decode(encoding) if encoding else _decode_narrow(content)
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))


def looks_like_text(head: bytes) -> bool:
    """Whether the start of a file is text in one of the encodings that `read_text` takes."""
    text = head.decode(_wide_encoding(head) or "latin-1", errors="ignore").rstrip("\0")
    return bool(text) and not _CONTROL.search(text)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero byte beside each ASCII character.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return None


def _decode_narrow(content: bytes) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
