"""Saving traces and images, as data or as figures."""
