"""All that the sequential test knows at one time. It never changes, so it can be gone back to."""

from dataclasses import dataclass, replace

import numpy as np

from radhost.detection.background import Backgrounds
from radhost.detection.scan import Odds, Scan
from radhost.detection.standing import Standing
from radhost.model.arrays import Floats
from radhost.model.records import Finding


@dataclass(frozen=True)
class Stretch:
    """Some recent steps, as the test saw them. They tell afterwards when a source came."""

    start: int
    counts: Floats
    expected: Floats
    live: Floats
    moving: Floats  # The odds of a moving source after each.
    known: Backgrounds  # What was known before them,
    belief: Floats  # and believed of the weather.
    rise: float


@dataclass(frozen=True)
class Episode:
    """A time in which the test keeps finding a source. Little is learned during one."""

    start: float
    found_at: float
    found_by: Finding
    highest_nats: float  # How far the odds last went past the threshold.
    shed_nats: float  # What has been taken off the odds, to keep them from growing without end.
    excess: Floats  # How high each node has been lately.


@dataclass(frozen=True)
class Rain:
    start: float
    highest: float
    is_told: bool = False


@dataclass(frozen=True)
class State:
    t: int  # Every step before this second has been taken.
    born: int  # When learning began.
    known: Backgrounds
    belief: Floats  # In the weather.
    rise: float = 0.0
    rain: Rain | None = None
    scan: Scan | None = None  # There is none until a background is known.
    odds: Odds | None = None
    episode: Episode | None = None
    renewed: float = -np.inf  # When there was last fresh evidence of a source.
    standing: tuple[Standing, ...] = ()
    recent: tuple[Stretch, ...] = ()
    newcomers: int = 0  # When the nodes that were last to join began to be learned.
    pattern_due: float = np.inf  # When to look next for a source that was there before them.

    def dry(self) -> Floats:
        """Each node's background in dry weather, with no source."""
        rates = self.known.rate
        for one in self.standing:
            rates = np.where(one.rows, np.minimum(one.before, rates), rates)
        return rates

    def grown(self, nodes: int) -> "State":
        """With room for nodes that have been heard since. The scan has to start again."""
        more = 0, nodes - len(self.known.rate)
        if not more[1]:
            return self
        standing = tuple(replace(one, before=np.pad(one.before, more)) for one in self.standing)
        episode = self.episode and replace(self.episode, excess=np.zeros(nodes))
        known = self.known.grown(nodes)
        return replace(
            self, known=known, standing=standing, episode=episode, scan=None, odds=None, recent=()
        )
