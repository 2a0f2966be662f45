"""The setup file: `reading` makes a `Setup` from TOML, by calling the Python names with its keys."""
