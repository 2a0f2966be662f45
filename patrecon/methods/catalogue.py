"""The iterative methods by name, and which methods need what."""

from patrecon.methods.iteration import Iteration
from patrecon.methods.krylov import krylov
from patrecon.methods.least_squares import least_squares
from patrecon.methods.neumann import neumann
from patrecon.methods.total_variation import total_variation

ITERATIVE = {
    method.name: method
    for method in (
        Iteration("neumann", neumann, limit=10, may_diverge=True),
        Iteration("krylov", krylov, limit=20),
        Iteration("least-squares", least_squares, limit=20),
        Iteration("tv", total_variation, limit=30, regularised_by_stopping=False),
    )
}
PREVIEWS = ("backprojection", "delay-and-sum")
REVERSING = ("time-reversal", "neumann", "krylov")  # these need R, and so sensors that enclose the image
WEIGHTED = ("least-squares", "tv")
