"""Reading the files that users have, and writing results."""

from patrecon.files.atomic import atomic_write
from patrecon.files.formats import read_array
from patrecon.files.outputs import check_output
from patrecon.files.positions import fit_dimension, read_positions
from patrecon.files.recordings import iter_traces, read_traces
from patrecon.files.text import read_text

__all__ = [
    "atomic_write",
    "check_output",
    "fit_dimension",
    "iter_traces",
    "read_array",
    "read_positions",
    "read_text",
    "read_traces",
]
