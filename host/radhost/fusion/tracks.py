"""Passes in, tracks out, and a reason wherever there can be no track."""

from collections.abc import Iterable, Mapping, Sequence

from radhost.fusion.grouping import group_by_time
from radhost.fusion.model import (
    Method,
    Model,
    Node,
    NoTrack,
    Pass,
    Positions,
    Track,
    Undetermined,
    Watch,
)
from radhost.fusion.paper import consensus
from radhost.fusion.paper.estimate import estimate

_NEIGHBOURS = 100  # How many passes around the longest one a search starts from.


def find_tracks(
    passes: Iterable[Pass],
    nodes: Mapping[int, Node | tuple[float, float]],
    *,
    watches: Iterable[Watch] = (),
    method: Method | None = None,
    model: Model = "auto",
) -> list[Track | NoTrack]:
    """Every passage, in order of time. Passes of nodes that have no position are left out."""
    positions = {n: (at.x, at.y) if isinstance(at, Node) else at for n, at in nodes.items()}
    placed = [one for one in passes if one.node in positions]
    return [found for group in group_by_time(placed) for found in explain(group, positions)]


def explain(group: Sequence[Pass], positions: Positions) -> list[Track | NoTrack]:
    """Take the clearest passage out of a group, then look before and after it."""
    stuck = consensus.overlong(group)
    reason = "inside far longer than any other node: is a source parked there?"
    found: list[Track | NoTrack] = [NoTrack((one,), reason) for one in stuck]
    parts = group_by_time(one for one in group if one not in stuck)
    waiting = [(part, True) for part in parts]
    while waiting:
        passes, is_whole = waiting.pop()
        longest = max(passes, key=lambda one: one.duration)
        near = sorted(passes, key=lambda one: abs(one.midpoint - longest.midpoint))[:_NEIGHBOURS]
        try:
            passage = estimate(passes, positions, "auto")
        except Undetermined as error:
            passage = NoTrack(tuple(near), str(error))
        # Stray passes at the edge of a passage are no passage of their own.
        if is_whole or isinstance(passage, Track) or len(passage.nodes) > 2:
            found.append(passage)
        used, start, end = set(passage.passes), passage.start, passage.end
        rest = [one for one in passes if one not in used]
        if isinstance(passage, Track):
            rest = [one for one in rest if not start <= one.midpoint <= end]
        waiting += [(part, False) for part in group_by_time(rest)]
    return sorted(found, key=lambda passage: passage.start)
