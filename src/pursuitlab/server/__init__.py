"""The playground: a local page for placing robots on a map and asking about them. See `docs/playground.md`."""
