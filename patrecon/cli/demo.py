"""`patrecon demo`."""

from argparse import Namespace
from functools import partial

from patrecon.cli import job
from patrecon.files.report import save_report
from patrecon.jobs.demo import run_demo
from patrecon.jobs.paper import paper_table, run_paper
from patrecon.plots.comparison import save_comparison, save_demo


def run(options: Namespace) -> None:
    """Run the demonstration or the paper's experiment, and write its picture and report."""
    picture, report = "comparison.png", "report.json"
    job.check_folder(options.output, (picture, report), [])
    if options.paper:
        result, meshes = run_paper(max_frequency=options.max_frequency, **job.machine(options))
        job.say(paper_table(meshes))
        figures = result.report | {"meshes": meshes}
        draw = partial(save_comparison, result.setup, result.images, result.truth, millimetres=False)
    else:
        result, plain = run_demo(max_frequency=options.max_frequency, **job.machine(options))
        assert result.truth is not None
        job.say(f"{result}\nBack-projection, which ignores the skull, has an error of {plain.errors[0]:#.3g}")
        figures = result.report | {"backprojection_error": plain.errors[0]}
        draw = partial(save_demo, result.setup, result.images, plain, result.truth)
    job.write(partial(save_report, figures), options.output / report)
    job.write(draw, options.output / picture)
