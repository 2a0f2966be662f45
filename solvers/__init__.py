"""Coupled acoustic and elastic waves by the weight-adjusted discontinuous Galerkin method.

Exact solutions to test against are in `solvers.analytic`.
"""
