"""Tracks from history: a Poisson fit to every count of every live node during an incident.

An incident is cut into `visits`, each with a `window` of counts, and `tracks` fits one. The `grid`
finds where a source may have gone, and `guesses` turns that into `routes`. The `search` then tries
`moves` on them, while the `solver` fits each under `rates`, and `estimate` gives the errors. `live`
does all that while the counts still arrive. docs/internals/history-fit.md gives the reasons.
"""
