import pytest
from hypothesis import given
from hypothesis import strategies as st

from radproto.radio import Budget, Channel, Slots

HOUR_MS = 3_600_000


@pytest.mark.parametrize(("sf", "airtime_us"), [(7, 51_456), (12, 1_318_912)])
def test_the_airtime_of_sixteen_bytes(sf, airtime_us):
    assert Channel(sf=sf).airtime_us(16) == airtime_us


@pytest.mark.parametrize(
    ("frequency_khz", "bandwidth_khz", "permille"),
    [
        (868_100, 125, 10),
        (869_525, 125, 100),
        (869_525, 250, 100),
        (869_525, 500, 1),
        (869_850, 125, 10),
        (868_560, 125, 1),  # Its upper edge is outside the band that allows more.
        (864_000, 125, 1),
    ],
)
def test_the_duty_cycle_is_that_of_the_whole_channel(frequency_khz, bandwidth_khz, permille):
    assert Channel("eu868", 7, frequency_khz, bandwidth_khz).duty_permille == permille


@pytest.mark.parametrize(
    "arguments",
    [
        ("as923",),
        ("eu868", 6),
        ("eu868", 7, 869_990),
        ("us915", 7, 868_100),
        ("eu868", 7, None, 200),
    ],
)
def test_a_channel_outside_its_region_is_refused(arguments):
    with pytest.raises(ValueError, match="must"):
        Channel(*arguments)


@given(st.lists(st.tuples(st.integers(0, 900_000), st.integers(1, 9_000_000)), max_size=80))
def test_no_hour_holds_more_than_the_allowance(tries):
    budget, now_ms, sent = Budget(Channel()), 0, []
    for wait_ms, airtime_us in tries:
        budget.pass_time(wait_ms)
        now_ms += wait_ms
        if budget.allows(airtime_us):
            budget.spend(airtime_us)
            sent.append((now_ms + airtime_us / 1000, airtime_us))
            assert sum(us for end_ms, us in sent if end_ms > now_ms - HOUR_MS) <= 36_000_000


def test_the_allowance_comes_back():
    budget = Budget(Channel())
    budget.spend(36_000_000)
    budget.pass_time(HOUR_MS)
    assert not budget.allows(1)
    budget.pass_time(120_000)
    assert budget.allows(36_000_000)


def test_rest_grows_to_the_whole_duty_cycle():
    budget, rests = Budget(Channel()), []
    for _ in range(3):
        rests.append(budget.rest_ms(100_000))
        budget.spend(18_000_000)
    assert rests == [0, 2500, 10_000]


def test_the_dwell_sets_the_longest_packet():
    channel = Channel("us915", 9, bandwidth_khz=125)
    assert Budget(channel).most_bytes(180, channel.airtime_us) == 66
    assert not Budget(channel).allows(400_001)


def test_slots_follow_the_last_downlink():
    slots = Slots(Channel().airtime_us)
    slots.align(30_000)
    slots.pass_time(1000 * slots.length_us + 5000)
    assert slots.wait_us(0) == slots.length_us - 35_000
    assert slots.wait_us(slots.length_us - 34_999) == 2 * slots.length_us - 35_000
