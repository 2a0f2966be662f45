"""The time and the peak memory of a command."""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peers.timing import Seconds, run_process

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Usage:
    """Seconds, and the peak resident memory in MB of each process that was launched, largest first."""

    seconds: Seconds
    megabytes: tuple[float, ...]


@dataclass(frozen=True)
class Solution:
    """Traces ``[sensor, sample]``, what they cost, and the solver's setting in words."""

    pressure: np.ndarray
    usage: Usage
    setting: str


def measure(command: Command, log: Path, *, launcher: Command = ()) -> Usage:
    """Run a command in the folder of its log. A `launcher`, such as ``mpiexec -n 2``, may start several copies."""
    meter = Path(__file__).with_name("meter.py")
    with tempfile.TemporaryDirectory() as readings:
        metered = [*launcher, sys.executable, "-S", meter, readings, *command]
        seconds = run_process(metered, log, folder=log.parent)
        megabytes = [int(path.read_text()) / 1e6 for path in Path(readings).iterdir()]
    return Usage(seconds, tuple(sorted(megabytes, reverse=True)))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
