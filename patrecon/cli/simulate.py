"""`patrecon simulate`."""

from argparse import Namespace

from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.jobs.simulation import simulate


def run(options: Namespace) -> None:
    """Record the setup's sources and write the traces."""
    setup, inputs = job.load_setup(options.setup, options)
    check_output(options.output, "traces", inputs)
    traces = simulate(setup, snr=options.snr, seed=options.seed, model=options.model, **job.machine(options))
    job.write(traces.save, options.output)
