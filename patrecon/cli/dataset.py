"""`patrecon dataset`."""

from argparse import Namespace

from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.learning.dataset import write_dataset
from patrecon.support.choices import SKULL_RANGES


def run(options: Namespace) -> None:
    """Write pairs of phantom and traces. Under MPI the processes share them out."""
    setup, inputs = job.load_setup(options.setup, options)
    check_output(options.output, "file", inputs)
    given = {name: getattr(options, name) for name in ("count", "seed", "snr", "resume", *SKULL_RANGES)}
    write_dataset(setup, options.output, **given, **job.machine(options))
    job.say(f"Wrote {options.output}")
