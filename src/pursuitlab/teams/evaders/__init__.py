"""The evaders' policies."""
