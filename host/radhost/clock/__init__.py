"""Mapping each node's clock to the host's, and the host's to UTC."""
