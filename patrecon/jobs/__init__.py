"""Whole tasks, from a setup to a result."""
