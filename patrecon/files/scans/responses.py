"""A sensor's measured impulse response from any file of arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import PathLike, shape_text, split_spec
from patrecon.files.access.units import TIMES, unit_in
from patrecon.files.arrays import ithera
from patrecon.files.arrays.formats import open_arrays
from solvers.support.errors import InputError


def read_impulse_response(path: PathLike) -> NDArray[np.float64]:
    """Rows (n, 2) of time in seconds and weight, from "FILE" or "FILE:NAME". A header may give the times a unit."""
    file, name = split_spec(path)
    with open_arrays(file) as contents:
        if name is None and (contents.kind == ithera.KIND or "impulse_response" in contents.entries):
            name = "impulse_response"
        elif name is None and len(contents.entries) == 1:
            (name,) = contents.entries
        name = name or contents.choose(
            lambda entry: len(entry.long_axes) == 2 and 2 in entry.long_axes,
            "the impulse response, in two columns of time and weight",
            f'[sensors] impulse_response = "{file.name}:NAME"',
        )
        table = contents.read(name).astype(np.float64).squeeze()
        unit = unit_in(contents.header[0], TIMES) if contents.header else None
    if table.ndim != 2 or 2 not in table.shape:
        raise InputError(
            f"{path} is {shape_text(table.shape)}, but an impulse response needs two columns: the time in seconds, "
            "which is 0 where the impulse arrives, and the weight"
        )
    return (table if table.shape[1] == 2 else table.T) * [unit or 1.0, 1.0]
