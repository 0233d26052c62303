"""Matching pursuers to evaders, and placing the spare ones."""
