"""Pictures of images, traces, setups and comparisons. Importing this package imports Matplotlib, but not pyplot."""

from patrecon.plots.canvas import as_png as as_png
from patrecon.plots.comparison import draw_comparison as draw_comparison
from patrecon.plots.comparison import save_comparison as save_comparison
from patrecon.plots.images import draw_image as draw_image
from patrecon.plots.images import save_image as save_image
from patrecon.plots.setups import save_setup as save_setup
from patrecon.plots.traces import draw_traces as draw_traces
from patrecon.plots.traces import save_traces as save_traces
