"""What a node settles on by itself, asked of the firmware's own code."""

from radhost.errors import UserError
from radnode.detect.background import Background, threshold_for
from radnode.radio.node import usual_status_ms
from radnode.radio.settings import check_status_fits
from radnode.settings import SettingsError
from radproto.messages import MAX_THRESHOLD
from radproto.radio import STATUS_BYTES, Budget, Channel

_SETTLED_S = 3600  # A node remembers this much of its background.
_STATUS_SHARES = 3  # Whatever is asked for, statuses take no more than a third of the allowance.


def learned_threshold(background_cps: float, window_s: float, false_per_day: float) -> int:
    """The threshold after an hour. Until then a node is less sure, and may set it higher."""
    learned = Background(None)
    learned.observe(1, 0, False)  # It distrusts its first stretch with counts.
    learned.observe(round(background_cps * _SETTLED_S), _SETTLED_S, False)
    rate = learned.upper_rate()
    assert rate is not None
    return threshold_for(rate, window_s, false_per_day, MAX_THRESHOLD)


def status_interval_s(channel: Channel, status_s: int | None) -> float:
    """The longest wait between a radio node's statuses, given its setting."""
    try:
        check_status_fits(Budget(channel), channel.airtime_us(STATUS_BYTES))
    except SettingsError as error:
        raise UserError(str(error)) from None
    shortest_s = channel.airtime_us(STATUS_BYTES) / 1e3 * _STATUS_SHARES / channel.duty_permille
    return max(status_s or usual_status_ms(channel.airtime_us) / 1000, shortest_s)
