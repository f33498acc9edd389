"""Reads recorded passes again, fits them, and writes them as tables, maps and plots.

`recorded` is the way in. It reads a database or a file into a `Recording`, and `fitting` adds the
tracks. The writers all take the `Results` that this gives.
"""
