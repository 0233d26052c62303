"""A scenario's settings, checked and made ready to play."""
