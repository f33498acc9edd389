"""Finding a board and putting the firmware on it, in the steps of docs/reference/flashing.md."""
