"""The time and memory of this checkout, as ratios to those of an earlier release and to each other."""
