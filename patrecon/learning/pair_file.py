"""An HDF5 file of pairs that a kill cannot damage.

HDF5 is not safe against a kill while it changes its own records. So the file is laid out whole at the start, with
contiguous arrays, and from then on only their bytes are written, without the library. A pair's flag in ``done`` is set
once its bytes are on the disk.
"""

import json
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from patrecon.files import atomic_write
from patrecon.learning.pairs import Pair
from patrecon.support.version import __version__
from solvers.support.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class PairFile:
    """A file, and by name all that decides its pairs."""

    path: Path
    recipe: Mapping[str, Any]

    def create(self, count: int, blank: Pair, facts: Mapping[str, Any]) -> None:
        """With room for ``count`` pairs like ``blank``, none of them done, beside ``facts`` that all of them share."""
        rows = blank | {"done": np.zeros((), np.uint8)}
        versions = {"format_version": FORMAT_VERSION, "patrecon_version": __version__}
        with atomic_write(self.path) as temporary, h5py.File(temporary, "w") as file:
            for name, value in {**facts, **versions, "recipe": json.dumps(self.recipe)}.items():
                file.create_dataset(name, data=value, track_times=False)
            for name, row in rows.items():
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                file.create_dataset(name, (count, *row.shape), row.dtype, dcpl=layout, track_times=False)

    def check_room(self, count: int, blank: Pair) -> None:
        """Refuse more pairs than the disk could hold."""
        needed = count * sum(row.nbytes for row in blank.values())
        free = shutil.disk_usage(next(folder for folder in self.path.parents if folder.exists())).free
        if needed > free:
            raise InputError(f"{count:,} pairs need {needed / 1e9:.3g} GB, but the disk has {free / 1e9:.3g} GB free")

    def holds_pairs(self) -> bool:
        """Of any recipe."""
        if not self.path.exists():
            return False
        with self._opened() as file:
            return bool(file["done"][:].any())

    def done(self) -> np.ndarray:
        """Whether each pair is written. Refuses a file of another recipe."""
        with self._opened() as file:
            self._check_recipe(file)
            release = file["patrecon_version"][()].decode()
            done = file["done"][:].astype(bool)
        if release != __version__ and not done.all():
            warnings.warn(f"patrecon {release} began {self.path}, so the new pairs may differ slightly", stacklevel=2)
        return done

    def mismatch(self, what: str) -> InputError:
        return InputError(f"{self.path} was begun with another {what}: restore that, or choose another output")

    def initial_pressure(self, number: int) -> np.ndarray:
        with self._opened() as file:
            return file["initial_pressure"][number]

    def write(self, pairs: Mapping[int, Pair]) -> None:
        """Store pairs by their numbers, and then mark them as done."""
        with self._opened() as file:
            self._check_recipe(file)  # Another run may have taken the name.
            names = ["done", *next(iter(pairs.values()))]
            places = {name: (file[name].id.get_offset(), file[name].dtype) for name in names}
        if any(offset is None for offset, _ in places.values()):
            raise InputError(f"{self.path} has been chunked or compressed, so it cannot be resumed")
        flags = {number: {"done": np.ones(())} for number in pairs}
        with self.path.open("r+b") as raw:
            for batch in (pairs, flags):
                for number, arrays in batch.items():
                    for name, values in arrays.items():
                        offset, dtype = places[name]
                        row = np.asarray(values, dtype).tobytes()
                        raw.seek(offset + number * len(row))
                        raw.write(row)
                raw.flush()
                os.fsync(raw.fileno())

    def _check_recipe(self, file: h5py.File) -> None:
        stored = json.loads(file["recipe"][()])
        for name, value in self.recipe.items():
            if stored.get(name) != value:
                raise self.mismatch(name if name == "setup" else f"{name} ({stored.get(name)}, not {value})")

    @contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                if (version := file["format_version"][()]) > FORMAT_VERSION:
                    raise InputError(f"{self.path} has format version {version}: upgrade patrecon")
                yield file
        except (OSError, KeyError, json.JSONDecodeError) as error:
            raise InputError(f"{self.path} is damaged, or is no dataset of patrecon's: move it away") from error
