"""Propagation by the wave solver: out to the sensors, or in a patch."""
