"""Coupled acoustic and elastic waves by the weight-adjusted discontinuous Galerkin method."""
