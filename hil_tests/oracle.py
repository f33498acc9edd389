"""Trains to test with, and the comparison of what came of them with the oracle."""

import numpy as np

from radhost.device.selftest.oracle import after_lockout, passes

__all__ = ["after_lockout", "assert_match", "passes", "poisson"]


def assert_match(found, expected, tolerance_s):
    """`found` holds anything with the attributes of what `passes` gives."""
    assert [(one.counts, one.peak) for one in found] == [(e.counts, e.peak) for e in expected]
    for one, wanted in zip(found, expected, strict=True):
        assert abs(one.enter - wanted.enter) <= tolerance_s, (one, wanted)
        assert abs(one.exit - wanted.exit) <= tolerance_s, (one, wanted)
        resolution = (wanted.exit - wanted.enter) / 65535
        assert abs(one.mean - wanted.mean) <= tolerance_s + resolution, (one, wanted)


def poisson(seed, *stretches):
    """Pulse times in microseconds for consecutive (seconds, rate) stretches."""
    rng = np.random.default_rng(seed)
    start, parts = 0.0, []
    for seconds, rate in stretches:
        parts.append(rng.uniform(start, start + seconds, rng.poisson(rate * seconds)))
        start += seconds
    return np.sort(np.concatenate(parts) * 1e6).astype(np.int64)
