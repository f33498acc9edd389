"""The sensor node. Its logic is given a clock, a capture and a link, so CPython runs it too."""

VERSION = (0, 5, 0)
VERSION_CODE = VERSION[0] << 16 | VERSION[1] << 8 | VERSION[2]  # As a status carries it.
