"""Predicts the load on one LoRa gateway, as slotted ALOHA; see docs/internals/links.md."""

import math
from dataclasses import dataclass, replace

import numpy as np

from radhost.events.live_time import MISSED_ON_RADIO
from radhost.model.arrays import Floats
from radhost.planning.history_load import MOST_DUTY, history_load
from radhost.planning.scenario import Scenario
from radhost.planning.site_response import Traffic
from radhost.sim.node_rules import status_interval_s
from radproto import datagram, messages
from radproto.radio import ACK_SLOTS, Channel, Slots

PROMPT_S, PROMPT_SHARE = 30.0, 0.95  # A gateway carries a site if so many passes come so soon.
_GATEWAY_SHARE = 0.6  # Above this share of its allowance, it withholds acknowledgements.
_MOST_STATUS_LOAD = 0.25  # Above this, the simulator finds longer delays than these formulas.
_STATUS_CHOICES_S = 300, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200, 10800, 14400
_STATUS_WAIT = 15 / 16  # The mean wait for a status, as a share of the longest.
# These waits follow the radio node's, and are in slots.
_FIRST_WAIT, _SOONEST_RETRY, _LATEST_RETRY, _ENTER_RETRY = 10, 18, 36, 72
_FIRST_PROGRESS = 250
_RETRY = (_SOONEST_RETRY + _LATEST_RETRY) / 2
_GATHERING = 0.75 * ACK_SLOTS
_QUICK_TRIES = 8
_ROUNDS = 50
# Packets of history that go early, as the simulator counts them: from each node in a quiet hour,
# and for a source from each node that it involves, or from the busiest.
_EARLY_HOURLY, _EARLY_EACH, _EARLY_MOST = 5.0, 3.5, 5.0
_INVOLVED_PER_PASS, _INVOLVED_PER_ALARM = 2, 6
_REQUEST_BYTES = len(messages.HistoryRequest().pack())
_HISTORY_SHARE = 0.5  # Past this share of an allowance, history gives way.


@dataclass(frozen=True)
class RadioPlan:
    channel: Channel
    status_s: int | None = None
    loss: float = 0.2  # The share of packets that is lost besides collisions.
    crossings_per_hour: int = 4


@dataclass(frozen=True)
class RadioLoad:
    exit_airtime: float
    status_airtime: float  # With its history.
    status_interval: float
    silent_after: float  # How long a dead node goes unnoticed.
    status_load: float  # The share of the time that all statuses and their history take.
    history_carried: float  # The share of a quiet node's seconds for which there is room.
    node_duty: float  # This is for a node that every crossing passes.
    gateway_duty: float
    allowed_duty: float
    prompt: float | None  # The share of passes that come within PROMPT_S. None if there are none.

    @property
    def is_within_allowance(self) -> bool:
        return max(self.node_duty, self.gateway_duty) <= _GATEWAY_SHARE * self.allowed_duty

    @property
    def is_crowded(self) -> bool:
        return self.status_load > _MOST_STATUS_LOAD

    @property
    def is_carried(self) -> bool:
        is_prompt = self.prompt is None or self.prompt >= PROMPT_SHARE
        return self.is_within_allowance and is_prompt and not self.is_crowded


@dataclass(frozen=True)
class Demand:
    nodes: int
    chance_enters: float  # A day, for the whole site.
    traffic: Traffic
    background: float  # A typical node's.
    alarm_chance: float


def radio_load(radio: RadioPlan, demand: Demand, scenario: Scenario) -> RadioLoad:
    channel, traffic = radio.channel, demand.traffic

    def airtime(size: float) -> float:
        return channel.airtime_us(round(size)) / 1e6

    slot = Slots(channel.airtime_us).length_us / 1e6
    interval = status_interval_s(channel, radio.status_s)
    wait = _STATUS_WAIT * interval
    history = history_load(channel, wait, demand.background)
    status = history.status_airtime
    enter, exit_ = airtime(_size(messages.Enter)), airtime(_size(messages.Exit))
    status_duty = status / wait + history.backlog_duty
    statuses = demand.nodes * (slot * math.ceil(status / slot) / wait + history.backlog_duty)
    # One more crossing stands for a chance enter, alone on the air.
    passes = np.append(traffic.passes, 1)
    pass_slots = np.append(traffic.pass_s + scenario.hold, scenario.hold) / slot
    span = np.append(traffic.seconds / slot, np.inf) + _RETRY
    steady = statuses + 2 * demand.chance_enters / 86400 * slot
    heard, enters, exits, acknowledged = _settle(passes, span, pass_slots, steady, radio.loss)

    # Acknowledgements that are gathered together share a packet, and the next repeats them.
    arrivals = passes * (enters + exits) * heard
    batch = 1 + _GATHERING * acknowledged
    repeated = batch * -np.expm1(-acknowledged * _SOONEST_RETRY)
    sizes = datagram.DOWNLINK_OVERHEAD + datagram.ORDER_OVERHEAD * (batch + repeated)
    gateway_s = arrivals / batch * [airtime(size) for size in sizes.tolist()]
    node_s = enters * enter + exits * exit_

    hourly = radio.crossings_per_hour
    false_hourly, total = demand.chance_enters / 24, traffic.passes.sum()
    weights = traffic.passes / max(total, 1e-12)
    node_hour_s = hourly * (weights @ node_s[:-1]) + false_hourly / demand.nodes * node_s[-1]
    gateway_hour_s = hourly * gateway_s[:-1].mean() + false_hourly * gateway_s[-1]

    # The host answers each early packet of history, or has asked for it.
    involved = _INVOLVED_PER_PASS * traffic.passes + _INVOLVED_PER_ALARM * demand.alarm_chance
    involved = float(np.minimum(involved, demand.nodes).mean())
    early = demand.nodes * _EARLY_HOURLY + hourly * involved * _EARLY_EACH
    busiest = _EARLY_HOURLY + hourly * min(involved, 1) * _EARLY_MOST
    early_duty = min(busiest * history.early_airtime / 3600, MOST_DUTY - history.backlog_duty)
    request = airtime(datagram.DOWNLINK_OVERHEAD + datagram.ORDER_OVERHEAD + _REQUEST_BYTES)
    allowed = channel.duty_permille / 1000

    def with_history(duty: float, more: float) -> float:
        return max(duty, min(duty + more, _HISTORY_SHARE * allowed))

    in_time = (PROMPT_S - scenario.hold - scenario.window / 2 - exit_) / slot
    return RadioLoad(
        exit_airtime=exit_,
        status_airtime=status,
        status_interval=interval,
        silent_after=MISSED_ON_RADIO * interval,
        status_load=demand.nodes * status_duty,
        history_carried=history.carried,
        node_duty=with_history(status_duty + float(node_hour_s) / 3600, early_duty),
        gateway_duty=with_history(float(gateway_hour_s) / 3600, early * request / 3600),
        allowed_duty=allowed,
        prompt=float(weights @ _heard_within(in_time, heard[:-1])) if total > 1e-6 else None,
    )


def status_that_carries(radio: RadioPlan, demand: Demand, scenario: Scenario) -> int | None:
    """Returns the least `status_s` with which one gateway would do."""
    present = status_interval_s(radio.channel, radio.status_s)
    for status_s in _STATUS_CHOICES_S:
        tried = replace(radio, status_s=status_s)
        if status_s > present and radio_load(tried, demand, scenario).is_carried:
            return status_s
    return None


def _settle(
    passes: Floats, span: Floats, pass_slots: Floats, steady: float, loss: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Iterates to the steady load, as lost packets are sent again and so more are lost.

    Returns the chance that a packet is heard, the packets that a pass takes before its exit and
    for it, and the packets heard in a slot. Times are in slots.
    """
    rate = passes / span
    progress = np.log2(np.maximum(pass_slots / _FIRST_PROGRESS, 0.5) * 2)
    heard = enters = exits = acknowledged = np.zeros_like(rate)
    for _ in range(_ROUNDS):
        clear = (1 - loss) * np.exp(-steady - rate * (enters + exits))
        heard = clear / (1 + 1 / (_GATHERING + 1 / np.maximum(acknowledged, 1e-9)))
        # Each acknowledgement is sent twice.
        answered = np.maximum(heard * (1 - (1 - clear) ** 2), 1e-9)
        # Repeats come ever more slowly, and those after the crossing load it no more.
        enters = np.minimum(
            (1 + progress) / answered, 1 + np.log2(1 + pass_slots / _ENTER_RETRY) + progress
        )
        exits = np.minimum(1 / answered, np.minimum(1 + span / _RETRY, _QUICK_TRIES))
        acknowledged = rate * (enters + exits) * heard
    return heard, enters, exits, acknowledged


def _heard_within(slots: float, heard: Floats) -> Floats:
    """Returns the chance that some try is heard within so many slots.

    Each try starts after a sum of uniform waits, and that sum is taken to be uniform too.
    """
    missed = np.ones_like(heard)
    for earlier in range(_QUICK_TRIES + 1):
        mean = _FIRST_WAIT / 2 + earlier * _RETRY
        width = math.hypot(_FIRST_WAIT, (_LATEST_RETRY - _SOONEST_RETRY) * math.sqrt(earlier))
        missed *= 1 - heard * min(max((slots - mean) / width + 0.5, 0), 1)
    return 1 - missed


def _size(kind: type[messages.Event]) -> int:
    return datagram.OVERHEAD + datagram.MESSAGE_OVERHEAD + len(kind().pack())
