"""Traces and sensor positions."""
