"""The host: reads nodes, keeps their clocks, stores their frames and estimates tracks.

The stable interface is the command line, its files, its JSON records and `radhost.api`. The other
modules are internal.
"""
