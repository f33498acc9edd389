"""A visit in, and its tracks out, or the reason why there are none."""

import logging
from collections import defaultdict
from dataclasses import replace

import numpy as np

from radhost.fusion.history.estimate import tracks_of
from radhost.fusion.history.search import Search
from radhost.fusion.history.visits import Visit
from radhost.model.passes import Pass
from radhost.model.tracks import Extent, FitOptions, NoTrack, Track, Undetermined

log = logging.getLogger(__name__)


def fit_visit(visit: Visit, options: FitOptions, is_quick: bool = False) -> list[Track] | NoTrack:
    """A quick fit does for a track that is not final."""
    if not np.ptp(visit.window.places, axis=0).any():
        return no_track(visit, "the nodes all stand in one place")
    try:
        search = Search(visit.window, options.model, is_quick)
        search.run(_source_count(visit, options, is_quick))
        tracks = tracks_of(search.pool)
    except Undetermined as error:
        return no_track(visit, str(error))
    except (np.linalg.LinAlgError, OverflowError) as error:
        return no_track(visit, f"the fit failed ({error})")
    for track in tracks:
        log.info("nodes %s from %.1f s: a track from history", track.nodes, track.start)
    return _with_passes(tracks, visit)


def _source_count(visit: Visit, options: FitOptions, is_quick: bool) -> int | None:
    """A free path counts them, or what a forced form fails to fit would pass for more sources."""
    if options.sources is not None or options.model == "auto":
        return options.sources
    search = Search(visit.window, "auto", is_quick)
    search.run(None)
    return len(search.best.guess.sources)


def no_track(visit: Visit, reason: str) -> NoTrack:
    passes = tuple(sorted(filter(visit.holds, visit.passes), key=Pass.order))
    log.info("nodes %s from %.1f s: %s", list(visit.incident.nodes), visit.start, reason)
    start, end = max(visit.start, visit.incident.start), min(visit.end, visit.incident.end)
    nodes = tuple(set(visit.incident.nodes).intersection(visit.numbers))
    return NoTrack(passes, reason, extent=Extent(min(start, end), end, nodes))


def _with_passes(tracks: list[Track], visit: Visit) -> list[Track]:
    """Each pass goes to the track that was nearest to it."""
    own = defaultdict[int, list[Pass]](list)
    for one in sorted(filter(visit.holds, visit.passes), key=Pass.order):
        node = visit.site.nodes[one.node]
        distances = {
            index: float(np.hypot(*(track.path.at(one.midpoint)[0] - (node.x, node.y))))
            for index, track in enumerate(tracks)
            if one.node in track.nodes and one.enter < track.end and one.exit > track.start
        }
        if distances:
            own[min(distances, key=distances.__getitem__)].append(one)
    return [replace(track, passes=tuple(own[index])) for index, track in enumerate(tracks)]
