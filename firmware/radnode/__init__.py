"""The sensor node. Its logic is given a clock, a capture and a link, so CPython runs it too."""

VERSION = (0, 4, 0)
