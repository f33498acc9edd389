"""Backgrounds that nobody reported, guessed from how often chance seems to bring passes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from radhost.fusion.likelihood import threshold
from radhost.fusion.pass_sets import time_span
from radhost.model.passes import Pass, Watch

_LOWEST_Z = -4.5  # At this z-score a node enters by chance a few times a day.
_HIGHEST_Z = -0.5
_BRIEF_S = 0.5  # A shorter pass is taken to be a chance one.
_SHORTEST_SPAN_S = 60.0
_ENOUGH_PASSES = 5  # Brief passes of one node: more than the edges of a passage bring.


@dataclass(frozen=True)
class GuessedBackgrounds:
    """Each is a z-score, as in `threshold`, and so holds whatever the node's threshold is."""

    typical: float
    by_node: Mapping[int, float]  # Of the nodes that have passes enough to be judged alone.

    @classmethod
    def of(cls, passes: Sequence[Pass], nodes: int) -> "GuessedBackgrounds":
        own: defaultdict[int, list[Pass]] = defaultdict(list)
        for one in passes:
            own[one.node].append(one)
        brief = {n: sum(one.duration < _BRIEF_S for one in some) for n, some in own.items()}
        if not any(brief.values()):
            return cls(_LOWEST_Z, {})
        first, last = time_span(passes)
        span = max(last - first, _SHORTEST_SPAN_S)

        def z_score(enters: float, seconds: float) -> float:
            return min(max(threshold.z_for(enters / seconds), _LOWEST_Z), _HIGHEST_Z)

        def outside_s(some: Sequence[Pass]) -> float:
            return max(span - sum(one.duration + Watch.hold for one in some), span / 10)

        return cls(
            z_score(sum(brief.values()), nodes * span),
            {
                n: z_score(len(some), outside_s(some))
                for n, some in own.items()
                if brief[n] >= _ENOUGH_PASSES
            },
        )
