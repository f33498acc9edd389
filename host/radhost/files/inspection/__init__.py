"""`radhost inspect`: says what a log holds, and whether it looks like a detector's."""
