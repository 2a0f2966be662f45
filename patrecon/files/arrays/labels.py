"""Numbered labels in a table, such as ch0, ch1, ..., checked against the order in which it is read."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from patrecon.files.access.guards import FileWarning, listing

_NUMBERED = re.compile(r"([^\W\d]\D*?)[\W_]*(\d+)(?![\d.,]\d)\D*")
_CHANNEL = re.compile(r"ch|sens|el|det|trace|transducer|rx|^[sdep]$|^id$")


def warn_if_misnumbered(path: Path, kind: str, labels: Sequence[str], skipped: Sequence[str] = ()) -> None:
    """Warn if the numbers in the labels of the rows or columns (`kind`) do not rise, or if a channel is missing.

    `skipped` are the labels of those that hold no numbers, and so are not read.
    """
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    stems = Counter(match[1].casefold() for match in matches)
    stem, count = stems.most_common(1)[0] if stems else ("", 0)
    if count <= max(1, len(labels) / 2):
        return
    steps = [
        (int(second[2]) - int(first[2]), f'"{second[0]}" follows "{first[0]}"')
        for first, second in pairwise(match for match in matches if match[1].casefold() == stem)
    ]
    empty = [f'"{name}"' for name in skipped if (match := _NUMBERED.fullmatch(name)) and match[1].casefold() == stem]
    odd = [text for step, text in steps if step < 1 or (step > 1 and _CHANNEL.search(stem))]
    if empty:
        fault = f"there are no numbers under {listing(empty, 4)}, and any later {kind}s move up"
        mend = "fill in zeros, and list the channel in [sensors] dead"
    elif odd:
        fault = f"{odd[0]}, but {kind}s are read in the file's order, whatever their labels"
        mend = "sort them, unless the sensors are in that order too"
    else:
        return
    warnings.warn(f"{path}: {fault}; {mend}", FileWarning, stacklevel=2)
