"""Bytes to admitted packets, for every kind of link. Only `serial_port` and `keys` do I/O."""
