"""The host: reads nodes, keeps their clocks, stores their frames and estimates tracks.

The stable interface is the command line, its files and its JSON records. The modules of
this package are internal.
"""
