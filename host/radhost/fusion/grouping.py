"""Grouping by time: which passes are close enough to be looked at together."""

from collections.abc import Iterable

from radhost.fusion.model import MIN_NODES, Pass

# A pass lasts about as long as the source takes to cross a node's range, so its duration is
# the passage's own unit of time. A chance pass is brief, and reaches almost nowhere.
_REACH_DURATIONS = 3
_LONGEST_REACH_S = 300.0
_SPARSE_DURATIONS = 200


def reach(one: Pass) -> tuple[float, float]:
    """The time in which the same source may well be at other nodes."""
    margin = min(_REACH_DURATIONS * one.duration, _LONGEST_REACH_S)
    return one.enter - margin, one.exit + margin


def span(group: Iterable[Pass]) -> tuple[float, float]:
    """The time in which no node had a pass but these."""
    firsts, lasts = zip(*map(reach, group), strict=True)
    return min(firsts), max(lasts)


def group_by_time(passes: Iterable[Pass]) -> list[list[Pass]]:
    """Chains of passes whose reaches overlap, earliest first, whatever the order given."""
    groups: list[list[Pass]] = []
    horizon = float("-inf")
    for one in sorted(passes, key=lambda one: (reach(one), one.node)):
        first, last = reach(one)
        if first > horizon:
            groups.append([])
        groups[-1].append(one)
        horizon = max(horizon, last)
    return _join_sparse(groups)


def _join_sparse(groups: list[list[Pass]]) -> list[list[Pass]]:
    """Where nodes stand many ranges apart, a source meets them one or two at a time."""
    joined: list[list[Pass]] = []
    chain: list[Pass] = []  # The clear passes of the group that is being built up,
    home: list[Pass] = []  # and that group.
    for group in groups:
        clear = [one for one in group if not one.could_be_chance]
        nodes = {one.node for one in clear}
        is_sparse = 0 < len(nodes) < MIN_NODES
        if is_sparse and chain and nodes.isdisjoint(one.node for one in chain):
            gap = min(one.enter for one in clear) - max(one.exit for one in chain)
            if gap <= _SPARSE_DURATIONS * max(one.duration for one in chain + clear):
                chain += clear
                home += group
                continue
        joined.append(group)
        if clear:
            chain, home = clear if is_sparse else [], group
    return joined
