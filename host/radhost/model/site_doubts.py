"""What looks wrong about a site, though it could be meant."""

from collections.abc import Iterable, Sequence

import numpy as np

from radhost.model.records import WatchRecord
from radhost.model.site import Site
from radhost.words import listed, plural

_ONE_PLACE_M = 0.1
_STRAY_SPREADS, _STRAY_M = 100, 1000

Pairs = Sequence[tuple[float, float]]


def are_degrees(places: Pairs) -> bool:
    """As metres, they would be a site too small to be one, far from its own origin."""
    if not (shape := _as_degrees(places)):
        return False
    width, distance, decimals = shape
    is_tiny = 0 < width < _ONE_PLACE_M and (len(places) > 2 or decimals > 2)
    return distance > 10 * width and (is_tiny or (width < 1 and decimals > 3))


def may_be_degrees(places: Pairs) -> bool:
    """As metres, they would be a room that is surveyed to a tenth of a millimetre from outside."""
    shape = _as_degrees(places)
    return shape is not None and shape[0] < min(shape[1], 20) and shape[2] > 3


def _as_degrees(places: Pairs) -> tuple[float, float, int] | None:
    """Their width, distance from the origin and decimals, if they fit a globe in either order."""
    if not places:
        return None
    given = np.array(places, dtype=np.float64)
    smaller, larger = sorted(np.abs(given).max(axis=0).tolist())
    if smaller > 90 or larger > 180:
        return None
    decimals = next((n for n in range(4) if np.abs(given - given.round(n)).max() < 1e-9), 4)
    return float(np.ptp(given, axis=0).max()), float(np.hypot(*given.T).min()), decimals


def is_one_place(site: Site) -> bool:
    places = np.array(list(site.positions.values()))
    return len(places) > 2 and bool(np.ptp(places, axis=0).max() < _ONE_PLACE_M)


def doubts_of_places(site: Site) -> list[str]:
    if is_one_place(site):
        return [
            "its nodes all stand in one place. Degrees go under lat and lon, with five decimals"
        ]
    places = np.array(list(site.positions.values()))
    if len(np.unique(places, axis=0)) < len(places) / 2:
        return ["most of its nodes share a place with another. Were the coordinates rounded?"]
    distances = np.hypot(*(places - np.median(places, axis=0)).T)
    is_stray = distances > max(_STRAY_SPREADS * np.median(distances), _STRAY_M)
    strays = [node for node, stray in zip(site.nodes, is_stray, strict=True) if stray]
    away = f"up to {distances.max() / 1000:,.0f} km from the rest"
    return [f"{plural(len(strays), 'node is', 'nodes are')} {away}: {listed(strays)}"] * bool(
        strays
    )


def doubts_of_backgrounds(site: Site, watches: Iterable[WatchRecord]) -> list[str]:
    """A source that is there from the start is learned as background, and makes no pass."""
    high = {
        one["node"]
        for one in watches
        if (tube := site.tubes.get(one["node"])) and tube.is_high_background(one["background"])
    }
    count = plural(len(high), "node has", "nodes have")
    said = f"{count} far more background than such a tube should, so a source may be near"
    return [f"{said}: {listed(sorted(high))}."] * bool(high)
