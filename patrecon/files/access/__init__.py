"""What all formats share: guards, whole writes, text, units and the format stamp."""
