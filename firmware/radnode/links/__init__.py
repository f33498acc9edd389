"""Ways to reach the host."""
