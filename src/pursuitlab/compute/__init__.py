"""Making the maths fast: compiled kernels, threads, and what the machine offers."""
