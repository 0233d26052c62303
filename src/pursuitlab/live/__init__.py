"""Estimating and planning from real evidence, live or from a log, and keeping a record of it."""
