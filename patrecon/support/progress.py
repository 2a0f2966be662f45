"""Progress bars with the time remaining, on standard error."""

import logging
import sys
from typing import Any

from solvers.parallel.launch import launch_rank


def bar(total: int, description: str) -> Any:
    """A tqdm bar that appears once its work has taken a second. Raising the ``patrecon`` logger's level hides it."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=description,
        leave=False,
        position=None if sys.stderr.isatty() else 0,  # A log file cannot move its cursor between nested bars.
        delay=1.0,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        disable=logging.getLogger("patrecon").level > logging.INFO or bool(launch_rank()),
        bar_format="{desc}: {percentage:3.0f}%|{bar:24}| {elapsed} gone, {remaining} left",
    )
