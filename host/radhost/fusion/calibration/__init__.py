"""Checks a site's nodes against each other, from walks of a source on paths that nobody surveyed.

`survey` is the way in. It fits the `walks`, finds the `strays` that stand far from their listed
places, and then makes an `adjustment` of all nodes and paths together. `verdicts` judges them.
"""
