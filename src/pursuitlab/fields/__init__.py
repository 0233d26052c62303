"""Geodesic and signal fields over a grid, and their cache."""
