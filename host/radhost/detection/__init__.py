"""Counts in, incidents out: the test that raises a site's alarms.

`detector` is the way in for a listener, and `offline` for a recording. Nothing here knows a port, a
file or a clock. docs/internals/incidents.md gives the method.
"""
