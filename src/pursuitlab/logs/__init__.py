"""Logs of real readings: reading them, fitting a sensor model to them, and following their targets."""
