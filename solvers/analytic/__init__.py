"""Exact solutions of the coupled acoustic-elastic wave equations, to check a solver against."""

from solvers.analytic.interface import Scholte, Snell
from solvers.analytic.shell import shell_traces

__all__ = ["Scholte", "Snell", "shell_traces"]
