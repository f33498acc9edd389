"""A yardstick: the same likelihood, with the true path's form and a start at the truth."""

import math

import numpy as np

from radhost.fusion.history.estimate import tracks_of
from radhost.fusion.history.rates import Hypothesis, Source
from radhost.fusion.history.routes import Polyline
from radhost.fusion.history.search import Search
from radhost.fusion.history.window import Window
from radhost.model.motion import Path
from radhost.model.tracks import Track


def fit(window: Window, truths: list[Path], strength: float) -> list[Track]:
    sources = [
        Source(_route(window, one), math.log(strength), 0, window.duration) for one in truths
    ]
    search = Search(window, "auto")
    search.start_at(Hypothesis.no_source(window).with_source(0, *sources))
    return tracks_of(search.pool)


def _route(window: Window, truth: Path) -> Polyline:
    """A vertex in the middle of each turn, and at each end of a halt with its braking."""
    pieces = truth.pieces
    bends = [i for i, piece in enumerate(pieces) if piece.model == "parabolic"]
    joins = {(pieces[i].start + pieces[i].end) / 2 for i in bends} or {p.start for p in pieces[1:]}
    inner = [
        t - window.origin for t in sorted(joins) if 1 < t - window.origin < window.duration - 1
    ]
    times = np.array([0, *inner, window.duration])
    middles = window.origin + (times[1:] + times[:-1]) / 2
    halts = tuple((np.hypot(*truth.velocity(middles).T) == 0).tolist())
    return Polyline.of(times, truth.at(window.origin + times), halts)
