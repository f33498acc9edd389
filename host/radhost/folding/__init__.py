"""Keeps the database small. docs/internals/storage.md gives the method.

Nearly all frames are clock probes, statuses that say nothing new, and two seconds of history each.
`folder` replaces them with a few that carry their own times, and `retention` deletes old ones.
"""
