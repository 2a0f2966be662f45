"""Progress bars with the time remaining, on standard error."""

import logging
import sys
from typing import Any

from solvers.parallel.launch import launch_rank
from solvers.parallel.world import latest_processes


def bar(total: int, description: str) -> Any:
    """A tqdm bar that appears once its work has taken a second. Raising the ``patrecon`` logger's level hides it.

    Of the MPI processes that share a problem, only the first draws it.
    """
    from tqdm import tqdm

    group = latest_processes()
    rank = launch_rank()
    return tqdm(
        total=total,
        desc=f"Process {rank}: {description}" if rank else description,
        leave=False,
        position=None if sys.stderr.isatty() else 0,  # A log file cannot move its cursor between nested bars.
        delay=1.0,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        disable=logging.getLogger("patrecon").level > logging.INFO or group.rank > 0,
        bar_format="{desc}: {percentage:3.0f}%|{bar:24}| {elapsed} gone, {remaining} left",
    )
