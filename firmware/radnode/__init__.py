"""The sensor node. Only `board` touches hardware; the rest also runs under CPython."""

VERSION = (0, 1, 0)
