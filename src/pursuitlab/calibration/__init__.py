"""Fitting a sensor model to a survey."""
