"""`radhost selftest`: trains to play through a node, and the verdict on what it found."""
