"""Propagation without a mesh."""
