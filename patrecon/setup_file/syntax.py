"""TOML as people type it, with the line and the likely mend where it cannot be parsed."""

import re
import tomllib
from pathlib import Path
from typing import Any

from solvers.support.errors import InputError

# What word processors and web pages make of quotes, minus signs and spaces.
_PLAIN = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u2013\u00a0\u202f\r", '"""\'\'--  \n', "\u200b\ufeff")

_HINTS = (
    (r"^```", "remove the lines of backticks"),
    (r"\\", "write paths with forward slashes"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "write a digit on both sides of a decimal point"),
    (r"=\s*-?[\d.]+(e-?\d+)?\s*[a-df-zA-Z\u00b5\u03bc]", "write a bare number in SI units (5 mm is 5e-3)"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*(?!true|false)[A-Za-z]", "put text in double quotes"),
    (r"^\s*(%|//|;)", "start comments with #"),
    (r";\s*$", "end lines without a semicolon"),
    (r"^\s*\[\w+\]", "give each table once, or use double brackets for [[region]] and [[source]]"),
)


def plain_toml(text: str) -> str:
    """The text as it is if it is TOML, and otherwise with plain quotes, signs and spaces."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return text.replace("\r\n", "\n").translate(_PLAIN)
    return text


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """The tables in the `text` of the file at `path`."""
    text = plain_toml(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1 if found else -1].strip()[:80]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line.partition("#")[0])), "")
        shown = f": `{line}`" if line and line.isprintable() else ""
        raise InputError(f"{path} is not a valid TOML setup: {error}{shown}{hint}") from None
