"""Image error of each method on full and degraded traces, and with a wrong model of the skull.

    python benchmarks/methods.py SETUP TRACES [--study methods|degraded|skull] [--iterations N] [--threads N]

SETUP needs sources (the truth), a skull and a ring of sensors. TRACES are free of noise, and best not made on the
setup's own mesh. Prints Markdown tables. Each cell is the relative L2 error, with the iterations run in brackets.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np

import patrecon as pat

METHODS = ("backprojection", "time-reversal", "neumann", "krylov", "least-squares", "tv")


def cell(image, iteration=None):
    count = min(iteration or len(image.errors), len(image.errors))
    return f"{image.errors[count - 1]:.3f}" + (f" ({count})" if image.residuals else "")


def heading(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def methods(setup, traces, iterations, threads):
    scanner = pat.Scanner(setup, threads=threads)
    limit = iterations or 30
    marks = [mark for mark in (5, 12) if mark < limit] + [limit]
    heading("Method", *(f"Up to {mark} iterations" for mark in marks))
    for method in METHODS[:2]:
        row(f"`{method}`", cell(pat.reconstruct(scanner, traces, method=method)), *[""] * (len(marks) - 1))
    for method, nonnegative in [*((method, False) for method in METHODS[2:]), ("least-squares", True)]:
        image = pat.reconstruct(scanner, traces, method=method, iterations=limit, nonnegative=nonnegative)
        row(f"`{method}{' --nonnegative' * nonnegative}`", *(cell(image, mark) for mark in marks))


def degraded(setup, traces, iterations, threads):
    positions, pressure = setup.sensors.positions, traces.pressure
    noise = 0.1 * np.sqrt(np.mean(pressure**2)) * np.random.default_rng(0).standard_normal(pressure.shape)
    heading("Traces", "Default method", "Its error", "`time-reversal`", "`backprojection`")
    for name, kept, measured in [
        ("White noise, 20 dB SNR", slice(None), pressure + noise),
        ("Every eighth sensor", slice(None, None, 8), pressure),
        ("180 degree arc", positions[:, 1] >= positions[:, 1].mean(), pressure),
    ]:
        scanner = pat.Scanner(replace(setup, sensors=pat.Sensors(positions[kept])), threads=threads)
        default = pat.reconstruct(scanner, measured[kept], iterations=iterations)
        reversal = "" if "arc" in name else cell(pat.reconstruct(scanner, measured[kept], method="time-reversal"))
        preview = cell(pat.reconstruct(scanner, measured[kept], method="backprojection"))
        row(name, f"`{default.method}`", cell(default), reversal or "does not apply", preview)


def skull(setup, traces, iterations, threads):
    heading("Model of the skull", "`krylov`", "Residual")
    for name, wrong in [
        ("Right", setup),
        ("Speeds 3% too high", with_speeds(setup, 1.03)),
        ("Speeds 3% too low", with_speeds(setup, 0.97)),
        ("1 mm too far along x", with_skull_moved(setup, 1e-3)),
    ]:
        image = pat.reconstruct(wrong, traces, method="krylov", iterations=iterations or 12, threads=threads)
        row(name, cell(image), f"{image.residuals[-1]:.3f}")


def with_speeds(setup, factor):
    def scaled(material):
        if material is None or not material.is_solid:
            return material
        return replace(material, sound_speed=factor * material.sound_speed, shear_speed=factor * material.shear_speed)

    return replace(setup, regions=[replace(region, material=scaled(region.material)) for region in setup.regions])


def with_skull_moved(setup, distance):
    """For shapes that have a centre. The image's support moves with the skull."""

    def moved(shape):
        return shape and replace(shape, center=shape.center + distance * np.eye(shape.dimension)[0])

    regions = [replace(region, shape=moved(region.shape)) for region in setup.regions]
    return replace(setup, regions=regions, image=replace(setup.image, support=moved(setup.image.support)))


def main():
    studies = {study.__name__: study for study in (methods, degraded, skull)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("setup")
    parser.add_argument("traces")
    parser.add_argument("--study", choices=studies, action="append", help="by default, all")
    parser.add_argument("--iterations", type=int, help="in place of each study's own number")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()

    setup = pat.read_setup(arguments.setup)
    if not setup.sources:
        parser.error("the setup needs sources to measure errors against")
    traces = pat.read_traces(arguments.traces, setup.data)
    warnings.filterwarnings("ignore", "backprojection uses the background")
    for name in arguments.study or studies:
        studies[name](setup.completed_by(traces), traces, arguments.iterations, arguments.threads)


if __name__ == "__main__":
    main()
