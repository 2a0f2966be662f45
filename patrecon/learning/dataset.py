"""Many pairs in one file: sharing them out, and resuming."""

import logging
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from patrecon.export.outputs import check_output
from patrecon.files.arrays.formats import extension
from patrecon.learning.pair_file import PairFile
from patrecon.learning.pairs import Pairs, Phantom
from patrecon.learning.skulls import Ranges
from patrecon.scanner.scenes.digests import setup_digest
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Setup
from patrecon.setup.checks import check_reconstruction
from patrecon.support import progress
from patrecon.support.choices import SKULL_RANGES
from solvers.parallel.processes import Processes
from solvers.parallel.world import processes_of
from solvers.stepping.wave import check_options
from solvers.support.errors import InputError
from solvers.support.validation import require_count, require_finite

log = logging.getLogger("patrecon")


def write_dataset(
    setup: Setup,
    path: str | os.PathLike[str],
    *,
    count: int,
    seed: int = 0,
    phantom: Phantom | None = None,
    snr: float | None = None,
    shift: float = SKULL_RANGES["shift"],
    turn: float = SKULL_RANGES["turn"],
    speeds: float = SKULL_RANGES["speeds"],
    density: float = SKULL_RANGES["density"],
    attenuation: float = SKULL_RANGES["attenuation"],
    resume: bool = False,
    backend: str = "cpu",
    threads: int | None = None,
    communicator: Any = None,
) -> None:
    """Write pairs of phantom and traces to an HDF5 file, each with a skull of another pose and other materials.

    A pair depends on the seed and on its own number, not on ``count``, the processes or interruptions.

    Args:
        setup: With sensors, a sampling rate, a number of samples and an image grid. Its sources are not used.
        path: A ``.h5`` or ``.hdf5`` file. Until it is complete, its name ends in ``.partial``.
        count: How many pairs.
        seed: Of the phantoms, the skulls and the noise.
        phantom: A function from a NumPy ``Generator`` to an initial pressure, as `simulate` takes it. By default,
            trees of vessels.
        snr: Add white Gaussian noise this many dB below the mean power of each pair's traces.
        shift: The farthest that the regions are moved, as one body, in metres.
        turn: The farthest that they are turned, in degrees.
        speeds: The greatest fraction by which the solids' speeds change.
        density: The same for their density.
        attenuation: The same for their attenuation.
        resume: Go on from where the same call was stopped.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
        communicator: An mpi4py communicator, whose processes share the pairs. By default, all those of the launch.
    """
    if not isinstance(setup, Setup):
        raise InputError(f"write_dataset needs a Setup, not {type(setup).__name__}; see read_setup(path)")
    if extension(path) not in (".h5", ".hdf5"):
        raise InputError(f"cannot write {path}: a dataset's name must end in .h5 or .hdf5")
    if phantom is not None and (not callable(phantom) or hasattr(phantom, "bounds")):
        raise InputError("phantom must make a source from a generator: lambda random: Gaussian(center=..., width=...)")
    count = require_count("count", count)
    seed = require_count("seed", seed, 0)
    snr = None if snr is None else require_finite("snr", snr)
    ranges = Ranges(shift=shift, turn=turn, speeds=speeds, density=density, attenuation=attenuation)
    processes = processes_of(communicator)
    check_options(setup.solver.precision, backend, threads)
    scene = Scene(replace(setup, sources=()), backend=backend, threads=threads)
    facts = _facts(scene) | {"setup": setup.text}
    check_reconstruction(setup)

    pairs = Pairs(scene, ranges, seed, phantom, snr)
    recipe = {"setup": setup_digest(scene.setup), "count": count, "seed": seed, "snr": snr}
    recipe |= {name: float(value) for name, value in vars(ranges).items()}
    processes.require_same("setups or options", recipe)
    final = PairFile(Path(os.path.realpath(path)), recipe)
    partial = replace(final, path=Path(f"{final.path}.partial"))

    def begin() -> list[int] | None:
        """The numbers of the missing pairs, or None if the file is complete."""
        check_output(path, "file")
        if partial.holds_pairs():
            if not resume:
                raise InputError(f"{partial.path} holds an unfinished run: resume it (--resume), or delete it")
            return _missing(partial, pairs)
        if resume and final.path.exists():
            if _missing(final, pairs):
                raise InputError(f"{path} lacks some pairs: rename it {partial.path.name} to resume it")
            return None
        if resume:
            warnings.warn(f"there are no pairs in {partial.path}, so the run starts from the beginning", stacklevel=2)
        partial.check_room(count, pairs.blank())
        for number in range(count):
            pairs.skulls.check(pairs.skull(number))
        pairs.initial_pressure(0)  # A bad phantom leaves no file.
        partial.create(count, pairs.blank(), facts | {"pivot": pairs.skulls.pivot})
        return list(range(count))

    with threadpool_limits(1):  # How BLAS rounds depends on its threads, and so would on the number of processes.
        if (missing := processes.from_first(begin)) is not None:
            log.info("Computing %d of %d pairs", len(missing), count)
            _fill(partial, pairs, missing, processes)
            processes.from_first(lambda: partial.path.replace(final.path))


def _facts(scene: Scene) -> dict[str, Any]:
    """What all pairs share."""
    return {
        **dict(zip("xyz", scene.grid.axes, strict=False)),
        "positions": scene.sensors.positions,
        "start_time": scene.times[0],
        "sampling_rate": scene.setup.acquisition.sampling_rate,
        "max_frequency": scene.max_frequency,
    }


def _missing(file: PairFile, pairs: Pairs) -> list[int]:
    """A function has no digest, so the phantoms are compared by the first and the last that were stored."""
    done = file.done()
    stored = np.flatnonzero(done).tolist()
    for number in {*stored[:1], *stored[-1:]}:
        before = file.initial_pressure(number)
        if np.abs(pairs.initial_pressure(number) - before).max() > 1e-5 * np.abs(before).max():
            raise file.mismatch("phantom")
    return np.flatnonzero(~done).tolist()


def _fill(file: PairFile, pairs: Pairs, missing: list[int], processes: Processes) -> None:
    """In each round every process computes one pair. Only the first writes, as file systems may not merge writes."""
    try:
        with progress.bar(len(missing), "Pairs") as bar:
            for start in range(0, len(missing), processes.size):
                numbers = missing[start : start + processes.size]
                own = pairs.compute(numbers[processes.rank]) if processes.rank < len(numbers) else {}
                if computed := processes.to_first(own):
                    file.write(dict(zip(numbers, computed, strict=False)))
                bar.update(len(numbers))
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"the finished pairs are in {file.path}; repeat the command with --resume")
        raise
