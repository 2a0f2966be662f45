"""Small tools that know nothing of setups or files."""
