"""Beliefs about where targets are, and the trackers that keep them."""
