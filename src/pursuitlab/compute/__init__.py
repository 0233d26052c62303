"""Making the maths fast: compiled kernels, threads, and what the machine offers."""

from pursuitlab.compute.numba_import import import_numba

import_numba()  # before any module here does
