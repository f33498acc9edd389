"""Ordinary counters as nodes; see docs/reference/counters.md.

A reader turns what a counter says into `Counts`. A `CounterPort` gives those to a real node, and
that node's bytes to the listener, to which it is one more port.
"""
