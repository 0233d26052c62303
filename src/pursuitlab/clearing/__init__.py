"""Certain sweeps: the rule that defines them, and the planner. `docs/clearing.md` explains both."""
