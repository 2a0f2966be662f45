"""Reading the files that users have, and writing results."""

from patrecon.files.atomic import atomic_write
from patrecon.files.describe import describe_file
from patrecon.files.formats import read_array
from patrecon.files.images import read_image, read_picture
from patrecon.files.meshes import read_mesh, read_surface
from patrecon.files.outputs import check_output
from patrecon.files.picture import Picture
from patrecon.files.positions import fit_dimension, read_positions
from patrecon.files.recordings import iter_traces, read_traces
from patrecon.files.text import read_text

__all__ = [
    "Picture",
    "atomic_write",
    "check_output",
    "describe_file",
    "fit_dimension",
    "iter_traces",
    "read_array",
    "read_image",
    "read_mesh",
    "read_picture",
    "read_positions",
    "read_surface",
    "read_text",
    "read_traces",
]
