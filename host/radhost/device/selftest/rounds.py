"""Makes the rounds of a self-test: pulse trains, each with the settings to play it under."""

import math
from dataclasses import dataclass, replace

import numpy as np

from radhost.device.selftest.oracle import Times
from radhost.errors import UserError
from radhost.model.pulses import PulseTrain
from radproto.selftest import MOST_TEST_PULSES, MOST_TEST_REPEATS, SHORTEST_TEST_GAP_US

_LEAD_US = 20_000  # The wait before the first pulse is longer than any lockout.
_LONGEST_GAP_US = 600_000_000
_USUAL_BLOCK = 1000  # A fast train repeats this many gaps, which load in a moment.


@dataclass(frozen=True)
class Rules:
    threshold: int
    window_ms: int
    hold_ms: int
    lockout_us: int


@dataclass(frozen=True)
class Round:
    name: str
    rules: Rules
    gaps_us: Times  # The gap before each edge.
    repeats: int = 1

    @property
    def edges_us(self) -> Times:
        return np.cumsum(np.tile(self.gaps_us, self.repeats))


def standard(rng: np.random.Generator, is_hardware: bool) -> list[Round]:
    """Returns the usual rounds. Short windows make them quick.

    A pin interrupt is slower than hardware capture, and is asked for no more than it can give.
    """
    rules = Rules(threshold=20, window_ms=40, hold_ms=10, lockout_us=0)
    shortest_us = SHORTEST_TEST_GAP_US if is_hardware else 200
    # At 500 a second the window flickers about its threshold.
    stretches = [(100, 5), (500, 60), (3000, 150), (500, 60), (100, 10), (2000, 60), (100, 5)]
    crossing = np.concatenate([_gaps(rng, *stretch, shortest_us) for stretch in stretches])
    ringing = np.full((60, 3), 50)
    ringing[:, 0] = _gaps(rng, 1000, len(ringing), 300)
    rounds = [
        Round("crossing", rules, crossing),
        Round("ringing", replace(rules, lockout_us=150), ringing.ravel()),
    ]
    return [*rounds, steady(rng, 100_000, 0.25, rules)] if is_hardware else rounds


def steady(rng: np.random.Generator, rate: float, duration_s: float, rules: Rules) -> Round:
    count = max(round(rate * duration_s), 1)
    if count > MOST_TEST_PULSES * MOST_TEST_REPEATS:
        raise UserError(
            f"a self-test plays at most {MOST_TEST_PULSES * MOST_TEST_REPEATS:,} pulses"
        )
    repeats = min(math.ceil(count / _USUAL_BLOCK), MOST_TEST_REPEATS)
    gaps = _gaps(rng, rate, count // repeats, SHORTEST_TEST_GAP_US)
    return Round(f"{rate:,g}/s", rules, gaps, repeats)


def recorded(train: PulseTrain, duration_s: float, rules: Rules) -> list[Round]:
    """Cuts a log into rounds that fit the node. Pulses too close to play are spread apart."""
    if not len(train.times):
        raise UserError("the log holds no pulses")
    times = train.times - train.times[0]
    times_us = np.rint(times[times <= duration_s] * 1e6).astype(np.int64)
    rounds: list[Round] = []
    for start in range(0, len(times_us), MOST_TEST_PULSES):
        part = times_us[start : start + MOST_TEST_PULSES]
        gaps = np.diff(part, prepend=part[0] - _LEAD_US)
        name = f"log from {part[0] / 1e6:.1f} s"
        rounds.append(Round(name, rules, gaps.clip(SHORTEST_TEST_GAP_US, _LONGEST_GAP_US)))
    return rounds


def _gaps(rng: np.random.Generator, rate: float, count: int, shortest_us: int) -> Times:
    """Draws a Poisson train's gaps, as a detector with that dead time would give them."""
    gaps = shortest_us + rng.exponential(1e6 / rate - shortest_us, count)
    return np.rint(gaps).astype(np.int64).clip(max=_LONGEST_GAP_US)
