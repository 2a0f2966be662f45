"""`patrecon score`."""

from argparse import Namespace

from patrecon.cases.scoring import score
from patrecon.cli import job


def run(options: Namespace) -> None:
    """Print each figure's name and value on a line."""
    for name, value in score(options.file, options.folder).items():
        job.say(f"{name} {value:.5g}")
