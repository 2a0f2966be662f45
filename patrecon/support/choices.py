"""The models and the methods. It loads no library, so that the command line can list them at once."""

MODELS = ("coupled", "acoustic")
METHODS = ("time-reversal", "neumann", "krylov", "least-squares", "tv", "backprojection", "delay-and-sum")
FIT_NAMES = ("position", "speeds", "attenuation", "density", "sound-speed", "radius", "start-time", "gains")
