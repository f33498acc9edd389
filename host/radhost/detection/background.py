"""What each node counts with no new source about, and how sure that is.

A node's expected rate is

    rate + dry · exposure · rise

where `rise` is the weather's, and `exposure` is less for a node under a roof. `dry` is the rate
itself, except beside a source that has stood for so long that it is counted in the rate. A Kalman
filter learns the rate and the exposure together, so an unsure exposure takes the blame in rain.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats

Mask = NDArray[np.bool_]

_MEMORY_S = 3 * 3600  # Short enough to follow a daily swing, of temperature or of radon.
_DRIFT = 0.02  # However many counts there are, a rate is known no better than this.
_EXPOSURE_SPREAD = 0.8  # Before the first shower.
_SHOWER_SPREAD = 0.15  # By which one shower's exposures differ from the last's.
_LEAST_RAIN = 0.1  # A smaller rise is learned as background, or the two would drift together.
_BLIND_S = 240.0  # For about this long, an estimate is used before it is corrected.

_LOW_RATIO = 0.6
_LOW_NATS, _MOST_LOW_NATS = 6.0, 25.0
_LEAST_LOW_S = 600.0
_DEAD_COUNTS = 14.0

_RINGING_SIGMA = 3.5
_FEWEST_PAIRS = 120  # Among fewer, one source on its way in would pass for ringing.
_RINGING_PAIRS = 4 * 3600  # The memory of the estimate, in pairs of seconds.


@dataclass(frozen=True)
class Backgrounds:
    """One value for each node. It is never changed, so an old one can be gone back to."""

    rate: Floats  # Zero until it is known.
    doubt: Floats  # The rate's variance over the rate: one over the seconds that it is worth.
    exposure: Floats
    exposure_doubt: Floats  # Its variance.
    silent_s: Floats  # For how long it has had no pulse, to the nearest stretch.
    spike_nats: Floats  # The evidence that it picks up sparks.
    # The evidence that it counts too few, and what it has counted since that began.
    low_nats: Floats
    low_counts: Floats
    low_s: Floats
    # For each two seconds running: their squared difference, their sum, and 1.
    pair_squares: Floats
    pair_sums: Floats
    pairs: Floats

    @classmethod
    def unknown(cls, nodes: int) -> "Backgrounds":
        blank = cls(*np.zeros((len(fields(cls)), nodes)))
        ones = np.ones(nodes)
        return replace(blank, exposure=ones, exposure_doubt=ones * _EXPOSURE_SPREAD**2)

    def grown(self, nodes: int) -> "Backgrounds":
        more = vars(Backgrounds.unknown(nodes - len(self.rate)))
        return Backgrounds(**{n: np.append(values, more[n]) for n, values in vars(self).items()})

    @property
    def is_low(self) -> Mask:
        """A dead, failing or covered tube says nothing of the weather, or of its own background."""
        return self.low_nats > _LOW_NATS

    @property
    def is_dead(self) -> Mask:
        return self.silent_s * self.rate > _DEAD_COUNTS

    def clumping(self) -> Floats:
        """The variance of its counts over their mean: 1, or more for a tube that rings.

        Counts are divided by this, which makes them nearly Poisson again.
        """
        excess = self.pair_squares / np.maximum(self.pair_sums, 1) - 1
        is_clear = excess > _RINGING_SIGMA * np.sqrt(3 / np.maximum(self.pairs, 1))
        is_clear &= self.pairs >= _FEWEST_PAIRS
        # Clumps of unequal size have a longer tail than their variance says, hence the half more.
        return np.where(is_clear, 1 + 1.5 * excess, 1)

    def highest(self, dry: Floats, rises: Floats, unlearned_s: float) -> Floats:
        """The rate to test against in each step: the expected, and a margin while it is unsure."""
        wet = dry * rises[:, None]
        expected = self.rate + wet * self.exposure
        variance = self.rate * self.doubt + self.exposure_doubt * wet**2
        variance += (_DRIFT * expected) ** 2
        # The error matters as far as the counts of the time in question could show it.
        shown = variance * (_BLIND_S + 4 * unlearned_s)
        return expected + np.sqrt(variance * shown / (shown + expected + 1e-12)) + 2 * self.doubt

    def with_pairs(self, counts: Floats, live: Floats) -> "Backgrounds":
        """Takes seconds. Their differences are blind to a source, which changes slowly."""
        early, late = counts[:, :-1], counts[:, 1:]
        sums, usual = early + late, 2 * self.rate[:, None]
        is_fit = (live[:, :-1] + live[:, 1:] == 2) & (sums <= usual + 4 * np.sqrt(usual) + 6)
        keep = _RINGING_PAIRS / np.maximum(self.pairs, _RINGING_PAIRS)
        return replace(
            self,
            pair_squares=keep * self.pair_squares + ((early - late) ** 2 * is_fit).sum(axis=1),
            pair_sums=keep * self.pair_sums + (sums * is_fit).sum(axis=1),
            pairs=keep * self.pairs + is_fit.sum(axis=1),
        )

    def with_lows(self, counts: Floats, live_s: Floats, expected: Floats) -> "Backgrounds":
        """A CUSUM test for a fall. Takes each node's totals over a stretch."""
        nats = (counts * np.log(_LOW_RATIO) + expected * (1 - _LOW_RATIO)) / self.clumping()
        low_nats = (self.low_nats + nats).clip(0, _MOST_LOW_NATS)
        goes_on = (low_nats > 0) & self.is_low & ~self.is_dead
        return replace(
            self,
            silent_s=(self.silent_s + live_s) * (counts == 0),
            low_nats=low_nats,
            low_counts=(self.low_counts + counts) * goes_on,
            low_s=(self.low_s + live_s) * goes_on,
        )

    def fallen(self) -> Mask:
        """Those that have been low for as long as their rate was learned over, but are not dead.

        It waits so long because a tube that recovers would otherwise look like a source.
        """
        is_lasting = (self.low_s * self.doubt >= 1) & (self.low_s >= _LEAST_LOW_S)
        return is_lasting & (self.low_nats > _MOST_LOW_NATS - 1) & (self.low_counts > 0)

    def set_to(self, which: Mask, rates: Floats, worth_s: Floats | float) -> "Backgrounds":
        return replace(
            self,
            rate=np.where(which, rates, self.rate),
            doubt=np.where(which, 1 / np.maximum(worth_s, 1), self.doubt),
            low_nats=self.low_nats * ~which,
            low_counts=self.low_counts * ~which,
            low_s=self.low_s * ~which,
        )

    def back_to(self, earlier: "Backgrounds") -> "Backgrounds":
        """Unlearns the rates and exposures, of those nodes that were known by then."""
        names = "rate", "doubt", "exposure", "exposure_doubt"
        was_known = earlier.rate > 0
        then, now = vars(earlier), vars(self)
        return replace(self, **{n: np.choose(was_known, [now[n], then[n]]) for n in names})

    def learned(
        self,
        dry: Floats,
        counts: Floats,
        live: Floats,
        rises: Floats,
        risen: float,
        was_silent: Mask,
    ) -> "Backgrounds":
        """Takes steps with no source. `risen` is how much the weather rose over them."""
        total, live_s = counts.sum(axis=0), live.sum(axis=0)
        is_used = (self.rate > 0) & ~self.is_low
        seconds = live_s * is_used
        wet = dry * ((rises * (rises > _LEAST_RAIN)) @ live) * is_used
        expected = self.rate * seconds + self.exposure * wet
        rate_part = self.rate * self.doubt * seconds
        exposure_part = self.exposure_doubt * wet
        variance = self.clumping() * expected + rate_part * seconds + exposure_part * wet + 1e-12
        surprise = (total * is_used - expected) / variance

        exposure = np.maximum(self.exposure + exposure_part * surprise, 0)
        # Only their ratios can be known, and the weather's level is the average node's.
        if wet.any() and (mean := np.average(exposure, weights=dry * is_used)) > 0:
            exposure[is_used] /= mean
        exposure_doubt = self.exposure_doubt * (1 - exposure_part * wet / variance)
        new = replace(
            self,
            rate=self.rate + rate_part * surprise,
            doubt=self.doubt * (1 - rate_part * seconds / variance),
            exposure=exposure,
            exposure_doubt=np.minimum(
                exposure_doubt + _SHOWER_SPREAD**2 * max(risen, 0), _EXPOSURE_SPREAD**2
            ),
        )
        # A tube that was silent may have come to life at any time within this stretch.
        is_ready = (self.rate == 0) & (live_s > 0) & (total > 0) & ~was_silent
        if not is_ready.any():
            return new
        return new.set_to(is_ready, (total + 1) / np.maximum(live_s, 1e-9), live_s)

    def aged(self, seconds: float) -> "Backgrounds":
        return replace(self, doubt=self.doubt + (self.rate > 0) * seconds / _MEMORY_S**2)
