"""The `pursuitlab` command."""
