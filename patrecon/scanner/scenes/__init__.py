"""A setup as every propagation sees it: materials, band, sensors, pixels and sources."""
