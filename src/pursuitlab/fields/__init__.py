"""Geodesic and signal fields over a grid, and their cache."""

from pursuitlab.compute.numba_import import import_numba

import_numba()  # before any module here does
