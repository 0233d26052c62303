"""Traces and study results as pages, pictures and film."""
