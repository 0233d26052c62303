"""The grid, its readers and its generators."""
