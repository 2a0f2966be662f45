"""For learned reconstruction: training pairs, and F as an operation of PyTorch."""
