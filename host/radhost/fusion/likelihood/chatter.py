"""Backgrounds that nobody reported, guessed from how often chance seems to bring passes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from radhost.fusion.likelihood import threshold
from radhost.model.passes import Pass, Watch

_QUIETEST = -4.5  # A level at which a node enters by chance a few times a day.
_LOUDEST = -0.5
_BRIEF_S = 0.5
_SHORTEST_SPAN_S = 60.0
_HABIT = 5  # Brief passes of one node: more than the edges of a passage bring.


@dataclass(frozen=True)
class Chatter:
    """Levels, as in `threshold`."""

    usual: float
    habitual: Mapping[int, float]  # Of the nodes that have passes enough to be judged alone.

    @classmethod
    def of(cls, passes: Sequence[Pass], nodes: int) -> "Chatter":
        own: defaultdict[int, list[Pass]] = defaultdict(list)
        for one in passes:
            own[one.node].append(one)
        brief = {n: sum(one.duration < _BRIEF_S for one in some) for n, some in own.items()}
        if not any(brief.values()):
            return cls(_QUIETEST, {})
        span = max(one.exit for one in passes) - min(one.enter for one in passes)
        span = max(span, _SHORTEST_SPAN_S)

        def level(enters: float, seconds: float) -> float:
            return min(max(threshold.level_for(enters / seconds), _QUIETEST), _LOUDEST)

        def free_s(some: Sequence[Pass]) -> float:
            return max(span - sum(one.duration + Watch.hold for one in some), span / 10)

        return cls(
            level(sum(brief.values()), nodes * span),
            {n: level(len(some), free_s(some)) for n, some in own.items() if brief[n] >= _HABIT},
        )
