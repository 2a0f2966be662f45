"""What the solver's options may be. It loads no library, so that the command line can list them at once."""

BACKENDS = ("cpu", "numpy", "gpu")
PRECISIONS = ("float32", "float64")
BOUNDARIES = ("absorbing", "free", "rigid")
HIGHEST_ORDER = {2: 8, 3: 6}  # By dimension.
