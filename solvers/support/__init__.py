"""What every layer uses: errors, argument checks, the compiler and lazy imports."""
