"""The host: reads nodes, keeps their clocks, stores their frames and estimates tracks.

The stable interface is the command line, its files, its JSON records, `radhost.api` and the
pytest fixture, with its types in `radhost.testing`. The other modules are internal.
"""
