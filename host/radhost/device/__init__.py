"""Works on one board: flashes it, changes its settings, and runs its self-test."""
