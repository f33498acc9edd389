"""Tracks for passes that were worked out from geometry, and so have no noise.

The likelihood allows for counting noise, which moves the edges of a real pass outwards. Its best
path through such passes is thus not the exact one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from radhost.fusion.paper.exact import exact_track
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Model, Track, Undetermined


def exact(passes: Sequence[Pass], positions: Positions, model: Model) -> Track | None:
    """The exact track, if there is one. Passes with counts came from pulses, so have noise."""
    is_bare = all(one.counts is None for one in passes)
    return exact_track(passes, positions, model) if is_bare else None


def with_covariance(track: Track, fit: Callable[[], Track]) -> Track:
    """The exact path with the fit's covariance about it, since a few real passes can look exact."""
    try:
        fitted = fit()
    except Undetermined:
        if len(track.passes) > len(track.nodes):  # Nodes that flicker are not free of noise.
            raise
        return track
    assert fitted.covariances is not None
    terms = fitted.covariances.reshape(-1, 4).T
    own = np.column_stack([np.interp(track.times, fitted.times, term) for term in terms])
    apart = fitted.path.at(track.times) - track.path.at(track.times)
    return replace(
        fitted,
        passes=track.passes,
        path=track.path,
        detection_range=track.detection_range,
        mirror=None,
        covariances=own.reshape(-1, 2, 2) + apart[:, :, None] * apart[:, None],
    )
