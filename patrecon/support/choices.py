"""What the commands offer. It loads no library, so that the command line can list it at once."""

MODELS = ("coupled", "acoustic")
METHODS = ("time-reversal", "neumann", "krylov", "least-squares", "tv", "backprojection", "delay-and-sum")
FIT_NAMES = ("position", "speeds", "attenuation", "density", "sound-speed", "radius", "start-time", "gains")
CASES = (
    *("water-2d", "skull-ring-2d", "lossy-ring-2d", "cortex-2d"),
    *("water-3d", "skull-shell-3d", "lossy-shell-3d", "cortex-3d", "brain-3d"),
)
# By how much the skulls of a dataset differ from the setup's, unless the user says: in metres, degrees and fractions.
SKULL_RANGES = {"shift": 2e-3, "turn": 2.0, "speeds": 0.05, "density": 0.1, "attenuation": 0.3}
