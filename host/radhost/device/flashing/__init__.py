"""Finding a board, and putting the firmware on it. docs/flashing.md gives the order of steps."""
