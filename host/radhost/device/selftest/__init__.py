"""`radhost selftest`: plays known pulse trains through a node, and judges what it finds."""
