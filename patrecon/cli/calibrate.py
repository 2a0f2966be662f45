"""`patrecon calibrate`."""

from argparse import Namespace
from contextlib import closing

from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.jobs.calibration import calibrate
from solvers.support.errors import InputError


def run(options: Namespace) -> None:
    """Fit the setup to one set of traces, and write it with a picture beside it."""
    setup, inputs = job.load_setup(options.setup, options)
    output = options.output
    if output.suffix.lower() != ".toml":
        raise InputError(
            f"the output is a setup file: name it {output.with_suffix('.toml') if output.name else 'FITTED.toml'}"
        )
    picture, checkpoint = output.with_suffix(".png"), output.with_name(f"{output.name}.checkpoint")
    for path in (output, picture, checkpoint):
        check_output(path, "file", inputs)
    with closing(job.frames(setup, options.data)) as frames:
        (_, traces), more = next(frames), next(frames, None)
    if more is not None:
        raise InputError('calibrate takes one set of traces: in [data], give frame and wavelength a number, not "all"')
    try:
        result = calibrate(
            setup,
            traces,
            fit=options.fit,
            noise=options.noise,
            checkpoint=checkpoint,
            resume=options.resume,
            **job.machine(options),
        )
    except KeyboardInterrupt as interrupt:
        if checkpoint.exists():
            interrupt.add_note("run the same command with --resume to go on")
        raise
    job.say(result)
    job.write(result.save, output)
    job.write(result.save_picture, picture)
    checkpoint.unlink(missing_ok=True)
