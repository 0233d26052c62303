"""Jobs that go from a user's files to results and pages: `calibrate` and `track`."""
