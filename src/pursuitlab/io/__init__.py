"""Users' files: finding, reading and safely writing them, TOML settings, and the limits on their size."""
