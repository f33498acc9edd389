"""The code of a History: exact for any counts, and close to the entropy for Poisson ones."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from radhost.links.history_code import unpack
from radproto.fields import ProtocolError
from radproto.history import pack
from radproto.messages import BY_SECOND, WHOLLY_LIVE, History, parse

VECTORS = json.loads((Path(__file__).parent.parent / "vectors.json").read_text())


def packed(counts, shares=()):
    places = np.flatnonzero(counts).tolist()
    form, data = pack(len(counts), places, [counts[at] for at in places], list(shares))
    return history(len(counts), form, data)


def history(seconds, form, data):
    message = History(seconds=seconds, form=form)
    message.data = data
    return message


def by_the_specification(message):
    """Reads one bit at a time, as SPEC.md words it."""
    bits, k, numbers = "".join(f"{byte:08b}" for byte in message.data), message.form & 15, []
    while "1" in bits:
        zeros = bits.index("1")
        width = k + 1 if zeros < 8 else zeros + k - 4
        word, bits = int(bits[zeros : zeros + width], 2), bits[zeros + width :]
        numbers.append(word if zeros >= 8 else word + (zeros - 1 << k))
    counts, rest = [0] * message.seconds, numbers[1 + 3 * numbers[0] :]
    if message.form & BY_SECOND:
        m = rest[0]
        return [n if n > 2 * m else m - (n + 1) // 2 if n % 2 else m + n // 2 for n in rest[1:]]
    for at in np.cumsum(rest, dtype=int):
        counts[at] += 1
    return counts


any_count = st.sampled_from([0, 0, 0, 1]) | st.integers(0, 40) | st.integers(0, 2**30 - 1)
sparse = st.lists(st.sampled_from([0] * 12 + [1, 1, 2, 5]), max_size=400)


@given(st.lists(any_count, max_size=60) | sparse)
def test_any_counts_come_back(counts):
    message = packed(counts)
    found, live = unpack(message)
    assert found.tolist() == by_the_specification(message) == counts
    assert live.tolist() == [1] * len(counts)


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 300), st.integers(0, 254))))
def test_any_live_shares_come_back(runs):
    shares, expected = [], []
    for whole, length, share in runs:
        shares += [len(expected) + whole, length, share]
        expected += [WHOLLY_LIVE] * whole + [share] * length
    live = unpack(packed([0] * len(expected), shares))[1]
    assert np.rint(live * WHOLLY_LIVE).tolist() == expected


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.3, 0.5, 0.75, 1, 2, 4, 30, 1000, 500_000])
def test_poisson_counts_take_little_more_than_their_entropy(rate):
    blocks = np.random.default_rng(1).poisson(rate, (20, 1000)).tolist()
    bits = 8 * sum(len(packed(block).data) for block in blocks) / 20_000
    entropy = poisson(rate).entropy() if rate < 100 else np.log(2 * np.pi * np.e * rate) / 2
    assert 0.95 < bits / (entropy / np.log(2)) < 1.15


def test_a_burst_does_not_make_the_background_around_it_dear():
    counts = np.random.default_rng(1).poisson(0.3, 130).tolist()
    quiet = len(packed(counts).data)
    counts[60:63] = 900, 500_000, 1200
    assert len(packed(counts).data) < quiet + 20


@pytest.mark.parametrize("vector", VECTORS["history"], ids=lambda vector: vector["name"])
def test_golden_counts(vector):
    message = parse(History.KIND, bytes.fromhex(vector["body"]))
    counts, live = unpack(message)
    assert counts.tolist() == by_the_specification(message) == vector["counts"]
    assert np.rint(live * WHOLLY_LIVE).tolist() == vector["live"]


@given(st.integers(0, 300), st.integers(0, 255), st.binary(max_size=60))
def test_any_data_is_read_or_refused(seconds, form, data):
    message = parse(History.KIND, history(seconds, form, data).pack())
    with suppress(ProtocolError):
        counts, live = unpack(message)
        assert len(counts) == len(live) == seconds
        assert (counts >= 0).all()
        assert ((live >= 0) & (live <= 1)).all()
