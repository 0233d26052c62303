"""Many paired episodes: planning, running, storing and summarising them."""
