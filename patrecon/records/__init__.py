"""Plain records: traces, images, and how data are to be read."""
