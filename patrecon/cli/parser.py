"""The commands and their options. Each command runs `run(options)` of the module that bears its name."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path

from patrecon.support.choices import CASES, FIT_NAMES, METHODS, MODELS, SKULL_RANGES
from patrecon.support.version import __version__
from solvers.support.choices import BACKENDS

_DATA = "the traces: IPASC or other HDF5, MATLAB, NumPy, CSV or raw binary; FILE:NAME picks an array"


def build_parser() -> ArgumentParser:
    """The parser of `patrecon`."""
    parser = ArgumentParser(
        prog="patrecon",
        description="Photoacoustic tomography through an elastic skull.",
        epilog="Start with `patrecon demo`. `patrecon COMMAND --help` lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"patrecon {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")

    def command(name: str, purpose: str) -> ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.", allow_abbrev=False)
        added.add_argument("-q", "--quiet", action="store_true", help="show no progress, only warnings and errors")
        return added

    demo = command("demo", "image a head through its skull by back-projection and with both models")
    _output(demo, "DIR", "folder for the pictures and report.json", "demo-output")
    demo.add_argument("--paper", action="store_true", help="run the paper's experiment, and print its table with ours")
    _solver_options(demo)

    simulate = command("simulate", "record the setup's sources at its sensors")
    _setup(simulate)
    _output(simulate, "TRACES", ".npz, .mat, or .h5/.hdf5 for IPASC")
    _randomness(simulate, "the noise")
    _model(simulate)
    _solver_options(simulate)

    reconstruct = command("reconstruct", "make an image of the initial pressure from traces")
    _setup(reconstruct)
    reconstruct.add_argument("data", metavar="DATA", help=_DATA)
    _output(reconstruct, "IMAGE", ".npz, .h5, .mat, .nii, .vtu or .png")
    _method_options(reconstruct)
    _model(reconstruct)
    _resume(reconstruct)
    _solver_options(reconstruct)

    compare = command("compare", "reconstruct with the coupled and the acoustic model, side by side")
    _setup(compare)
    compare.add_argument("data", metavar="DATA", help=_DATA)
    _output(compare, "DIR", "folder for the images, pictures and report.json")
    _method_options(compare)
    _solver_options(compare)

    calibrate = command("calibrate", "fit the skull's place, speeds and losses, or the scanner's constants, to a scan")
    _setup(calibrate)
    calibrate.add_argument("data", metavar="DATA", help=_DATA)
    _output(calibrate, "FITTED", "the setup with new values (.toml); a picture (.png) is written beside it")
    purpose = f"any of {', '.join(FIT_NAMES)} (default: the first three with a skull, and otherwise sound-speed)"
    calibrate.add_argument("--fit", metavar="NAME,...", help=purpose)
    _noise(calibrate)
    _resume(calibrate)
    _solver_options(calibrate)

    dataset = command("dataset", "write many pairs of phantom and traces, with the skull varied, to train a network")
    _setup(dataset)
    _output(dataset, "FILE", ".h5 or .hdf5")
    dataset.add_argument("--count", type=_whole(1), required=True, metavar="N", help="how many pairs")
    _randomness(dataset, "the phantoms, the skulls and the noise")
    _resume(dataset)
    _skull_ranges(dataset)
    _solver_options(dataset)

    verify = command("verify", "run the paper's accuracy and stability studies")
    _output(verify, "DIR", "folder for the tables and plots", "verify-output")
    verify.add_argument("--full", action="store_true", help="use the paper's sizes")
    _solver_options(verify, max_frequency=False)

    case = command("case", "write a problem whose traces are known exactly, with its setup")
    case.add_argument("name", choices=CASES, metavar="NAME", help=", ".join(CASES))
    case.add_argument("-o", "--output", type=Path, metavar="DIR", help="folder for the files (default: NAME)")

    score = command("score", "print the error of traces or of an image against a case")
    score.add_argument("file", metavar="FILE", help="what simulate or reconstruct wrote")
    score.add_argument("folder", type=Path, metavar="DIR", help="the folder that `patrecon case` wrote")

    info = command("info", "show what a data file holds or, for a setup, its mesh, memory and run time")
    info.add_argument("file", metavar="FILE", help="a data file, or a setup (.toml)")
    info.add_argument("data", metavar="DATA", nargs="?", help="after a setup: the data that complete it")
    info.add_argument("-o", "--output", type=Path, metavar="PNG", help="the picture (default: FILE-info.png here)")
    _model(info)
    _solver_options(info)

    init = command("init", "write a commented example setup")
    init.add_argument("name", metavar="NAME", help="the file to write; .toml is added")
    init.add_argument(
        "--example", choices=("skull", "skull-3d", "ct", "measured"), default="skull", help="(default: skull)"
    )
    return parser


def _setup(parser: ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP", help="the setup file; `patrecon init` writes an example")


def _output(parser: ArgumentParser, metavar: str, purpose: str, default: str | None = None) -> None:
    purpose += f" (default: {default})" if default else ""
    parser.add_argument(
        "-o", "--output", type=Path, metavar=metavar, required=not default, default=default, help=purpose
    )


def _model(parser: ArgumentParser) -> None:
    purpose = "acoustic drops shear, and keeps density and pressure-wave speed (default: coupled)"
    parser.add_argument("--model", choices=MODELS, default="coupled", help=purpose)


def _randomness(parser: ArgumentParser, seeded: str) -> None:
    parser.add_argument("--snr", type=_number, metavar="DB", help="add white noise at this signal-to-noise ratio")
    parser.add_argument("--seed", type=_whole(0), default=0, metavar="N", help=f"of {seeded} (default: 0)")


def _skull_ranges(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the most that a skull differs from the setup's").add_argument
    for name, default in SKULL_RANGES.items():
        unit = {"shift": "METRES", "turn": "DEGREES"}.get(name, "FRACTION")
        add(f"--{name}", type=_number, default=default, metavar=unit, help=f"(default: {default:g})")


def _method_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)} (default: one that suits the scan)")
    add("--iterations", type=_whole(1), metavar="N", help="(default: until it stops helping; at most 10 to 30)")
    add("--nonnegative", action="store_true", help="allow no negative pressure")
    add("--weight", type=_number, metavar="W", help="of the penalty of tv or least-squares (default: automatic)")
    _noise(parser)


def _noise(parser: ArgumentParser) -> None:
    purpose = "standard deviation of a sample's noise (default: estimated)"
    parser.add_argument("--noise", type=_number, metavar="SD", help=purpose)


def _resume(parser: ArgumentParser) -> None:
    parser.add_argument("--resume", action="store_true", help="go on from where the same command was stopped")


def _solver_options(parser: ArgumentParser, *, max_frequency: bool = True) -> None:
    add = parser.add_argument_group("wave solver").add_argument
    if max_frequency:
        add("--max-frequency", type=_positive, metavar="HZ", help="highest frequency to carry, in place of the setup's")
    add("--backend", choices=BACKENDS, default="cpu", help="(default: cpu)")
    add("--threads", type=_whole(1), metavar="N", help="(default: all cores)")


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"give a bare, finite number such as 20 or 5e5, not '{text}'")


def _positive(text: str) -> float:
    if (value := _number(text)) <= 0:
        raise ArgumentTypeError(f"give a number above zero, such as 5e5, not '{text}'")
    return value


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"give a whole number, {least} or more, not '{text}'")
        return int(text)

    return parse
