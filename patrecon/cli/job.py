"""What the commands share: reading a setup, passing options on, and the one door for outputs."""

from argparse import Namespace
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from patrecon import files
from patrecon.export.outputs import check_output
from patrecon.files.arrays.formats import extension
from patrecon.records.traces import Traces
from patrecon.setup import Setup
from patrecon.setup.setup import origin_of, with_origin
from patrecon.setup_file.reading import read_setup
from solvers.parallel.world import once
from solvers.support.errors import InputError


def load_setup(path: str, options: Namespace) -> tuple[Setup, list[str | Path]]:
    """The setup with `--max-frequency` applied, and the inputs that no output may replace."""
    data = getattr(options, "data", None)
    if data and extension(data) == ".toml":
        raise InputError(f"the setup comes first, then the data: swap {path} and {data}")
    setup = read_setup(path)
    origin = origin_of(setup)
    assert origin is not None
    if options.max_frequency is not None:
        text = f"{origin.text.rstrip()}\n\n# Run with --max-frequency {options.max_frequency:.12g}\n"
        solver = replace(setup.solver, max_frequency=options.max_frequency)
        setup = with_origin(replace(setup, solver=solver), replace(origin, text=text))
    return setup, [*origin.files, *([data] if data else [])]


def frames(setup: Setup, data: str) -> Generator[tuple[str, Traces], None, None]:
    """Each set of traces that the setup selects from a file, with its label."""
    count = len(setup.sensors) if setup.sensors else None
    return files.iter_traces(data, setup.data, sensor_count=count, sampling_rate=setup.acquisition.sampling_rate)


def labelled(path: Path, label: str) -> Path:
    """`path` with a label, if there is one, before its extension."""
    cut = len(path.name) - len(extension(path))
    return path.with_name(f"{path.name[:cut]}-{label}{path.name[cut:]}") if label else path


def machine(options: Namespace) -> dict[str, Any]:
    """The options that say where waves are computed."""
    return {"backend": options.backend, "threads": options.threads}


def method(options: Namespace) -> dict[str, Any]:
    """The options that say how an image is found."""
    return {name: getattr(options, name) for name in ("method", "iterations", "nonnegative", "weight", "noise")}


def check_folder(folder: Path, names: Iterable[str], inputs: list[str | Path]) -> None:
    """Refuse a folder in which these files could not be written, or would replace an input."""
    check_output(folder, "folder")
    for name in names:
        check_output(folder / name, "file", inputs)


@once
def write(save: Callable[[Path], object], path: Path) -> None:
    """Write one output and say so. Every result that a command writes goes through here."""
    save(path)
    say(f"Wrote {path}")


def say(text: object) -> None:
    """Print a result on standard output."""
    print(text, flush=True)
