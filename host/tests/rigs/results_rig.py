"""Records of made-up tracks, for the writers, which need no fit."""

import numpy as np

from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass
from radhost.model.records import pass_record
from radhost.model.site import Node, Projection, Site
from radhost.model.track_records import passage_record
from radhost.model.tracks import Track
from radhost.results.recorded import gathered

EPOCH = 1.8e9  # 2027-01-15 08:00:00 UTC.


def square_site(centre=None, names=()):
    places = [(-100, -100), (100, -100), (100, 100), (-100, 100)]
    named = dict(enumerate(names, 1))
    nodes = {n: Node(x, y, named.get(n)) for n, (x, y) in enumerate(places, 1)}
    return Site(nodes, centre and Projection(*centre))


def crossing(
    site, number=1, start=EPOCH, at=(-100, 30), velocity=(10, 0), cov=(25, 0, 4), mirrored=False
):
    """A track of 20 s, and the passes of the three nodes nearest to it."""

    def path(x, y):
        model = "linear" if any(velocity) else "parked"
        return Path((Piece(model, start, start + 20, x, y, *velocity),))

    middle = np.add(at, np.multiply(velocity, 10))
    near = sorted(site.nodes, key=lambda n: np.hypot(*(site.positions[n] - middle)))[:3]
    passes = tuple(Pass(n, start + 5 * i, start + 5 * i + 10, 99) for i, n in enumerate(near))
    mirror = path(at[0], -at[1]) if mirrored else None
    covariances = cov and np.tile(
        [cov[:2], cov[1:]], (len(Track(passes, "counts", path(*at), 1).times), 1, 1)
    )
    track = Track(passes, "counts", path(*at), 150, mirror=mirror, covariances=covariances)
    return [*map(pass_record, passes), passage_record(track, number, site)]


def one_crossing(site, **how):
    return gathered(site, crossing(site, **how))
