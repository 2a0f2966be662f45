"""Reading the files that users have, and writing results."""

from patrecon.files.access.atomic import atomic_write as atomic_write
from patrecon.files.access.text import read_text as read_text
from patrecon.files.arrays.formats import read_array as read_array
from patrecon.files.describe import describe_file as describe_file
from patrecon.files.meshes.simplices import read_mesh as read_mesh
from patrecon.files.pictures.images import read_image as read_image
from patrecon.files.pictures.images import read_picture as read_picture
from patrecon.files.pictures.picture import Picture as Picture
from patrecon.files.scans.positions import read_positions as read_positions
from patrecon.files.scans.recordings import iter_traces as iter_traces
from patrecon.files.scans.recordings import read_traces as read_traces
from patrecon.files.surfaces import read_surface as read_surface
