"""What every layer uses: errors, signals, and the two compilers with their cache."""
