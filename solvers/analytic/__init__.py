"""Exact solutions of the coupled acoustic-elastic wave equations, to check a solver against."""

from solvers.analytic.interface import Scholte, Snell
from solvers.analytic.layers import layered_traces
from solvers.analytic.shell import shell_traces

__all__ = ["Scholte", "Snell", "layered_traces", "shell_traces"]
