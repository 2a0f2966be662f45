"""The models and the methods. It loads no library, so that the command line can list them at once."""

MODELS = ("coupled", "acoustic")
METHODS = ("time-reversal", "neumann", "krylov", "least-squares", "tv", "backprojection", "delay-and-sum")
FIT_NAMES = ("position", "speeds", "attenuation", "density", "sound-speed", "radius", "start-time", "gains")
CASES = (
    *("water-2d", "skull-ring-2d", "lossy-ring-2d", "cortex-2d"),
    *("water-3d", "skull-shell-3d", "lossy-shell-3d", "cortex-3d", "brain-3d"),
)
