"""The compiled operator: one C++ source for the CPU and the GPU, and the code that feeds it."""
