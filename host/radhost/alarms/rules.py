"""The rules of --rules: which incidents matter how much, and when to tell of them again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

from radhost.model.records import QUIET, USUAL, AlarmRecord

DAY_MINUTES = 1440


@dataclass(frozen=True)
class Zone:
    nodes: frozenset[int] = frozenset()  # It is the ground nearest to these,
    outline: tuple[tuple[float, float], ...] = ()  # or else that within these corners.

    def holds(self, nearest_node: int, x: float | None, y: float | None) -> bool:
        if x is None or y is None or not self.outline:
            return nearest_node in self.nodes
        edges = zip(self.outline, self.outline[1:] + self.outline[:1], strict=True)
        crossed = sum(
            (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
            for (x1, y1), (x2, y2) in edges
        )
        return crossed % 2 == 1


@dataclass(frozen=True)
class Level:
    """An incident has it while all of its conditions hold."""

    name: str
    is_quiet: bool = False
    dose_rate: float | None = None
    activity: float | None = None
    duration_s: float | None = None
    zones: frozenset[str] = frozenset()
    minutes: frozenset[int] = frozenset()  # Of the week, from the start of Monday.

    def holds(self, alarm: AlarmRecord, activity: float, zones: set[str], minute: int) -> bool:
        # A saturated tube gives only a lower bound, so it meets any limit that raises a level.
        is_beyond = alarm["found_by"] == "saturated" and not self.is_quiet
        return (
            (self.dose_rate is None or is_beyond or (alarm["dose_rate"] or 0) >= self.dose_rate)
            and (self.activity is None or activity >= self.activity)
            and (self.duration_s is None or alarm["end"] - alarm["start"] >= self.duration_s)
            and (not self.zones or bool(zones & self.zones))
            and (not self.minutes or minute in self.minutes)
        )


@dataclass(frozen=True)
class Rules:
    levels: tuple[Level, ...] = ()
    zones: Mapping[str, Zone] = field(default_factory=dict[str, Zone])
    timezone: tzinfo | None = None  # The computer's, if None.
    cool_down_s: float = 0.0
    escalate_s: float | None = None
    escalate_to: tuple[str, ...] = field(default=(), repr=False)  # Apprise URLs.

    def level_of(self, alarm: AlarmRecord, activity: float, zones: set[str]) -> tuple[int, str]:
        """Its rank and its level's name, as things stand at its end so far."""
        moment = datetime.fromtimestamp(max(alarm["end"], 0), UTC).astimezone(self.timezone)
        minute = moment.weekday() * DAY_MINUTES + moment.hour * 60 + moment.minute
        held = [
            (QUIET if level.is_quiet else rank, level.name)
            for rank, level in enumerate(self.levels, USUAL + 1)
            if level.holds(alarm, activity, zones, minute)
        ]
        return max(held, key=lambda one: one[0], default=(USUAL, "alarm"))
