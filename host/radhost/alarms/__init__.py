"""The command that --on-alarm runs: for which records, how many at once, and for how long."""
