"""Lines and rings in longitude and latitude, cut where they cross 180°, as RFC 7946 asks."""

import math
from collections.abc import Sequence
from itertools import pairwise

Position = tuple[float, float]  # Longitude comes first, as in GeoJSON.


def cut_line(line: Sequence[Position]) -> list[list[Position]]:
    parts = [[line[0]]]
    for before, after in pairwise(line):
        if abs(after[0] - before[0]) > 180:
            edge = math.copysign(180, before[0])
            _, lat = _crossing(before, (after[0] + 2 * edge, after[1]), edge)
            parts[-1].append((edge, lat))
            parts.append([(-edge, lat)])
        parts[-1].append(after)
    return [part for part in parts if len(set(part)) > 1] or [[line[0], line[0]]]


def cut_ring(corners: Sequence[Position]) -> list[list[Position]]:
    """Turns the corners of a convex shape into closed rings with the same winding."""
    ring = [corners[0]]
    for lon, lat in [*corners[1:], corners[0]]:
        ring.append((lon + 360 * round((ring[-1][0] - lon) / 360), lat))
    if ring[-1] != ring[0]:  # It went round a pole.
        pole = math.copysign(90, ring[0][1])
        ring += [(ring[-1][0], pole), (ring[0][0], pole), ring[0]]
    moved = ([(lon + turn, lat) for lon, lat in ring] for turn in (0, -360, 360))
    parts = (_within(_within(one, 180), -180) for one in moved)
    return [part for part in parts if len({lon for lon, _ in part}) > 1]


def _within(ring: list[Position], edge: float) -> list[Position]:
    """The part of a closed ring that is on the map's side of this edge."""
    kept: list[Position] = []
    for before, after in pairwise(ring):
        was_in, is_in = before[0] / edge <= 1, after[0] / edge <= 1
        if was_in != is_in:
            kept.append(_crossing(before, after, edge))
        if is_in:
            kept.append(after)
    return kept + kept[:1]


def _crossing(before: Position, after: Position, edge: float) -> Position:
    share = (edge - before[0]) / ((after[0] - before[0]) or 1)
    return edge, before[1] + share * (after[1] - before[1])
