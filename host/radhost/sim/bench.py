"""Plays one pulse train into one node, simulated or real, for a test to judge its events."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from radhost.device.conversation import conversation
from radhost.device.selftest import oracle
from radhost.device.selftest.oracle import Times
from radhost.device.selftest.play import Wiring, play
from radhost.device.selftest.rounds import Round, Rules
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.links.serial_port import PortOptions
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.pulses import PulseTrain
from radhost.sim.lockout import rejected_edges
from radhost.sim.node_rules import learned_threshold
from radhost.sim.replay import replay
from radhost.sim.virtual import NodeOptions
from radnode.settings import Settings, SettingsError
from radproto.selftest import MOST_TEST_PASSES, MOST_TEST_PULSES, SHORTEST_TEST_GAP_US

SETTINGS = "threshold", "window_ms", "hold_ms", "lockout_us", "tube"
_LEAD_US = 20_000  # The wait before a round's first pulse is longer than any lockout.
_IDLE_US = 2_000_000  # Once the last pass is over, a longer silence is not waited for.


@dataclass(frozen=True)
class Events:
    """What a node made of a train. Times are on the train's own time base."""

    passes: list[Pass]
    counted: int
    rejected: int  # By the lockout.
    lost: int  # To an overrun.


def rules_for(train: PulseTrain, given: Mapping[str, object]) -> Rules:
    """The firmware's own defaults and limits apply. Raises ValueError."""
    if unknown := sorted(given.keys() - set(SETTINGS)):
        raise ValueError(f"{unknown[0]} is not one of the settings {', '.join(SETTINGS)}")
    try:
        settings = Settings({"node": 1, **given})
    except SettingsError as error:
        raise ValueError(str(error)) from None
    threshold = settings.threshold
    if threshold is None:
        # A board learns nothing in a self-test, so it is told what it would have learned.
        kept = oracle.after_lockout(_microseconds(train.times, train.start), settings.lockout_us)
        rate = replace(train, times=kept / 1e6 + train.start).quiet_rate() or 0.0
        threshold = learned_threshold(rate, settings.window_ms / 1000, settings.false_per_day)
    return Rules(threshold, settings.window_ms, settings.hold_ms, settings.lockout_us)


def simulated(times: Floats, rules: Rules) -> Events:
    """The firmware's logic, its lockout and its frames are real."""
    if not len(times):
        return Events([], 0, 0, 0)
    start = float(times[0])
    edges = _microseconds(times, start)
    kept = np.delete(edges, rejected_edges(edges, rules.lockout_us)) / 1e6
    window_s, hold_s = rules.window_ms / 1000, rules.hold_ms / 1000
    # Silence follows the train, as on a board, so its last pass ends and is not cut.
    live = np.array([[-window_s, kept[-1] + window_s + hold_s + 1]])
    options = NodeOptions(rules.threshold, hold_s=hold_s, window_s=window_s)
    passes = replay({1: PulseTrain(kept, live)}, options, None).passes
    return Events(
        [_moved(one, start, rules) for one in passes], len(kept), len(times) - len(kept), 0
    )


@dataclass(frozen=True)
class Board:
    """A flashed Pico, which plays the train on a spare pin into its own capture."""

    port: str
    pin: int
    timeout_s: float
    keys: Keyring | None

    def play(self, times: Floats, rules: Rules) -> Events:
        start = float(times[0]) if len(times) else 0.0
        # Pulses that are too close to play are moved on, and those after them stay where they are.
        least = SHORTEST_TEST_GAP_US * np.arange(len(times))
        edges = np.maximum.accumulate(_microseconds(times, start) - least) + least
        parts = [edges[first:end] for first, end in pairwise([0, *round_ends(edges, rules)])]
        passes, totals = list[Pass](), [0, 0, 0]
        with conversation(self.port, PortOptions(), self.timeout_s, self.keys) as talk:
            node = talk.greet()
            for part in parts:
                zero = int(part[0]) - _LEAD_US
                round_ = Round("test", rules, np.diff(part, prepend=zero))
                found = play(talk, node, round_, Wiring(self.pin, self.pin))
                report = found.report
                if report.passes > len(found.passes):
                    raise UserError(f"{self.port}: it made more passes than it can keep")
                passes += [_moved(one, start + zero / 1e6, rules) for one in found.passes]
                more = report.pulses, report.rejected, report.lost
                totals = [total + count for total, count in zip(totals, more, strict=True)]
        return Events(passes, *totals)


def round_ends(edges_us: Times, rules: Rules) -> Iterator[int]:
    """Cuts a train into what a board can hold, only where that can change no pass."""
    window_us, hold_us = rules.window_ms * 1000, rules.hold_ms * 1000
    kept = oracle.after_lockout(edges_us, rules.lockout_us)
    may_begin = np.isin(edges_us, kept)
    lasts: list[int] = []
    for one in oracle.passes(kept, rules.threshold, window_us, hold_us):
        span = math.floor(one.enter * 1e6 - window_us / 2), one.exit * 1e6 + window_us / 2
        first, end = edges_us.searchsorted(span).tolist()
        may_begin[first + 1 : end] = False
        lasts.append(end)
    cuts: list[int] = [*np.flatnonzero(may_begin).tolist(), len(edges_us)]
    is_idle = np.diff(edges_us) > window_us + hold_us + _IDLE_US
    idle: list[int] = [*(np.flatnonzero(is_idle) + 1).tolist(), len(edges_us)]
    at = 0
    while at < len(edges_us):
        passes = lasts[bisect_right(lasts, at) :][:MOST_TEST_PASSES]
        most = min(at + MOST_TEST_PULSES, idle[bisect_right(idle, at)])
        most = min(most, passes[-1]) if len(passes) == MOST_TEST_PASSES else most
        if (end := cuts[bisect_right(cuts, most) - 1]) <= at:
            raise ValueError(
                f"the pass near {edges_us[at] / 1e6:.1f} s after the first pulse has over"
                f" {MOST_TEST_PULSES:,} pulses, which is all that a board can play at once"
            )
        yield (at := end)


def _microseconds(times: Floats, start: float) -> Times:
    return np.rint((times - start) * 1e6).astype(np.int64)


def _moved(one: Pass, shift: float, rules: Rules) -> Pass:
    mean = None if one.mean is None else one.mean + shift
    times = {"enter": one.enter + shift, "exit": one.exit + shift, "mean": mean}
    return replace(one, threshold=rules.threshold, **times)
