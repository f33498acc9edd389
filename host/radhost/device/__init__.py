"""Work on one board: flashing it, changing its settings, and its self-test."""
