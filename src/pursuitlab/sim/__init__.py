"""The true world, the episode loop and its trace."""
