"""Grouping by time: which passes are close enough to be looked at together."""

from collections.abc import Callable, Collection, Iterable
from statistics import median_low

from radhost.fusion.pass_sets import node_count
from radhost.model.passes import Pass, Watch
from radhost.model.tracks import MIN_NODES

# A pass lasts about as long as the source takes to cross a node's range, so its duration is
# the passage's own unit of time. A chance pass is brief, and reaches almost nowhere.
_REACH_DURATIONS = 3
_LONGEST_REACH_S = 300.0
_FAINT_REACH_S = 20.0  # A faint source holds a node for far less than it takes to go by.
# Groups on different nodes are joined across so many durations: the first if either has too few
# nodes for a track.
_SPARSE_DURATIONS, _HOLE_DURATIONS = 200, 20
# What comes after longer than both of these is another source, since crossings follow each other.
_LONGEST_UNSEEN_S, _LONGEST_UNSEEN_DURATIONS = 300.0, 10


def reach(one: Pass) -> tuple[float, float]:
    """The time in which the same source may well be at other nodes."""
    margin = min(_REACH_DURATIONS * one.duration, _LONGEST_REACH_S)
    if one.counts is not None and one.could_be_chance and not one.is_blip:
        margin = max(margin, _FAINT_REACH_S)
    return one.enter - margin, one.exit + margin


def span(group: Iterable[Pass]) -> tuple[float, float]:
    """The time in which no node had a pass but these."""
    firsts, lasts = zip(*map(reach, group), strict=True)
    return min(firsts), max(lasts)


def watches_for(
    group: Collection[Pass], during: Callable[[float, float], list[Watch]]
) -> list[Watch]:
    """The group's watches. Too few nodes to fit get none, to spare a look at the whole site."""
    return during(*span(group)) if node_count(group) >= MIN_NODES else []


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
    """Join the groups of a source that goes unseen between nodes many ranges apart."""
    joined: list[list[Pass]] = []
    chain: list[Pass] = []  # The clear passes of the group that is being built up.
    home = 0  # That group's index in `joined`.
    for group in groups:
        joined.append(group)
        clear = [one for one in group if not one.could_be_chance]
        if not clear:
            continue
        if chain and _carries_on(chain, clear):
            joined[home:] = [[one for part in joined[home:] for one in part]]
            chain += clear
        else:
            chain, home = clear, len(joined) - 1
    return joined


def _carries_on(before: list[Pass], after: list[Pass]) -> bool:
    earlier, later = ({one.node for one in passes} for passes in (before, after))
    gap = min(one.enter for one in after) - max(one.exit for one in before)
    durations = _SPARSE_DURATIONS if min(len(earlier), len(later)) < MIN_NODES else _HOLE_DURATIONS
    lengths = [one.duration for one in before + after if one.duration] or [0.0]
    longest_s = durations * max(lengths)
    # Passes with no counts may be worked out from geometry, for a source of any slowness.
    if any(one.counts is not None for one in after):
        unseen_s = max(_LONGEST_UNSEEN_S, _LONGEST_UNSEEN_DURATIONS * median_low(lengths))
        longest_s = min(longest_s, unseen_s)
    return earlier.isdisjoint(later) and gap <= longest_s
