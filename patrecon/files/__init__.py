"""Reading the files that users have, and writing results."""

from patrecon.files.atomic import atomic_write as atomic_write
from patrecon.files.describe import describe_file as describe_file
from patrecon.files.formats import read_array as read_array
from patrecon.files.images import read_image as read_image
from patrecon.files.images import read_picture as read_picture
from patrecon.files.meshes import read_mesh as read_mesh
from patrecon.files.meshes import read_surface as read_surface
from patrecon.files.outputs import check_output as check_output
from patrecon.files.picture import Picture as Picture
from patrecon.files.positions import read_positions as read_positions
from patrecon.files.recordings import iter_traces as iter_traces
from patrecon.files.recordings import read_traces as read_traces
from patrecon.files.text import read_text as read_text
