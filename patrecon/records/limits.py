"""The largest scans that are taken, far above real scanners. Setups and readers refuse more before allocating."""

MOST_SENSORS = 1_000_000
MOST_SAMPLES = 10_000_000
