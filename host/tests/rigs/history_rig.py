"""Tracks of counts that a test has laid out, through the alarm and the fit as a replay has them."""

import numpy as np

from radhost.detection.offline import find_alarms
from radhost.model.count_table import counts_from
from radhost.model.site import Node, Site
from radhost.model.tracks import FitOptions
from radhost.results.fitting import fit
from radhost.results.recording import Recording

GRID = Site({1 + n: Node(40.0 * (n % 4), 40.0 * (n // 4)) for n in range(12)})
LANE = Site({1 + n: Node(20.0 * n, 5.0 * (-1) ** n) for n in range(10)})


def way(*stops):
    """A place for each time since the start, from stops of a time, an x and a y."""
    times, xs, ys = np.transpose(stops)
    return lambda ages: np.array([np.interp(ages, times, xs), np.interp(ages, times, ys)])


def recording_of(histories, site, passes=(), watches=()):
    found = find_alarms(histories, passes, watches, site)
    counts = counts_from(lambda _first, _last: histories)
    return Recording(site, list(passes), list(watches), findings=found, counts=counts)


def tracks_in(recording, **options):
    return [r for r in fit(recording, FitOptions(**options)).records if r["type"] == "track"]


def tracks_of(counts, site=None, **options):
    return tracks_in(recording_of(counts.histories(), site or counts.site), **options)


def misses(track, place, start):
    """Each point's offset from the truth, for a source that came at `start`."""
    t, x, y = np.transpose([(one["t"], one["x"], one["y"]) for one in track["path"]])
    return (np.array([x, y]) - place(t - start)).T


def error(track, place, start):
    return float(np.sqrt((misses(track, place, start) ** 2).sum(axis=1).mean()))
