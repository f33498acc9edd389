"""Readers for the files that users bring: logs, site files and recorded passes.

Each stage builds on the one before: `source` gives bytes, `text` gives lines, and `header` with
`table`, or else `lists`, gives values. A module of `formats` puts those into a `Log`, and `logs`
gathers every file's into one recording for each node.
"""
