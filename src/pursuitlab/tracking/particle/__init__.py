"""The `particle` tracker: for ranges and signal strengths whose errors are far from normal."""
