"""`patrecon demo`."""

from argparse import Namespace
from functools import partial

from patrecon.cli import job
from patrecon.files.report import save_report
from patrecon.jobs import demo
from patrecon.plots import save_comparison


def run(options: Namespace) -> None:
    """Run the demonstration or the paper's experiment, and write its picture and report."""
    picture, report = "comparison.png", "report.json"
    job.check_folder(options.output, (picture, report), [])
    if options.paper:
        result, meshes = demo.run_paper(max_frequency=options.max_frequency, **job.machine(options))
        job.say(demo.paper_table(meshes))
        figures = result.report | {"meshes": meshes}
    else:
        result = demo.run_demo(max_frequency=options.max_frequency, **job.machine(options))
        job.say(result)
        figures = result.report
    job.write(partial(save_report, figures), options.output / report)
    draw = partial(save_comparison, result.setup, result.images, result.truth, millimetres=not options.paper)
    job.write(draw, options.output / picture)
