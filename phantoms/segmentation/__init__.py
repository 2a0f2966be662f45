"""Which pixels of a CT are the head's bone, and which are its air. Arrays are ``[y, x]`` or ``[z, y, x]``."""
