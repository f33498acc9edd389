"""Grouping by time: which passes are close enough to be looked at together."""

from collections.abc import Iterable

from radhost.fusion.model import Pass

# A pass lasts about as long as the source takes to cross a node's range, so its duration is
# the passage's own unit of time. A chance pass is brief, and reaches almost nowhere.
_REACH_DURATIONS = 3
_LONGEST_REACH_S = 300.0


def reach(one: Pass) -> tuple[float, float]:
    """The time in which the same source may well be at other nodes."""
    margin = min(_REACH_DURATIONS * one.duration, _LONGEST_REACH_S)
    return one.enter - margin, one.exit + margin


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
    return groups
