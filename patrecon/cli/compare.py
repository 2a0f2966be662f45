"""`patrecon compare`."""

from argparse import Namespace

from patrecon.cli import job
from patrecon.jobs.comparison import FILES, compare


def run(options: Namespace) -> None:
    """Reconstruct with both models, print their figures and write the pictures."""
    setup, inputs = job.load_setup(options.setup, options)
    job.check_folder(options.output, FILES, inputs)
    comparison = compare(setup, options.data, **job.method(options), **job.machine(options))
    job.say(comparison)
    job.write(comparison.save, options.output)
